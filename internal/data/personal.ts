// All that Walnut knows to be one person's.
import { WalnutError } from "../base/errors.ts";
import type { Scope } from "../store/package-data/scope.ts";
import type { Store } from "../store/store.ts";
import type { StoredUser } from "../store/users.ts";
import { BUILT_IN_ISSUER, userId } from "../tokens/claims.ts";
import { canonicalEmail } from "../tokens/email.ts";
import { exported } from "./export.ts";
import { jsonLinesReply } from "./json-lines.ts";

async function find(store: Store, typed: string): Promise<StoredUser> {
  const [people, wanted] = [await store.users.list(), canonicalEmail(typed)];
  const person =
    people.find(({ email }) => email === typed) ?? people.find(({ email }) => canonicalEmail(email) === wanted);
  if (person) return person;
  throw new WalnutError("E_NOT_FOUND", `nobody has signed in as ${typed}; see "walnut user list"`);
}

/** Where the person may have data. An import can carry their id from one site to another. */
async function* holdingsOf(store: Store, { subjects }: StoredUser): AsyncGenerator<[Scope, string]> {
  for (const { site, packageId } of await store.collections.scopes()) {
    const scope: Scope = [site, packageId];
    for (const [home, subject] of Object.entries(subjects)) {
      const owner = userId(BUILT_IN_ISSUER, subject);
      if (home === site || !(await exported(store, scope, { owner }).next()).done) yield [scope, owner];
    }
  }
}

async function* linesAbout(store: Store, person: StoredUser): AsyncGenerator<object> {
  const { subjects, ...record } = person;
  yield { person: { ...record, sites: Object.keys(subjects) } };
  for await (const [scope, owner] of holdingsOf(store, person)) {
    for await (const line of exported(store, scope, { owner })) yield { site: scope[0], package: scope[1], ...line };
  }
}

export async function exportPerson(store: Store, email: string): Promise<Response> {
  return jsonLinesReply(linesAbout(store, await find(store, email)));
}

export async function purgePerson(
  store: Store,
  typed: string,
  changed: () => Promise<void>,
): Promise<{ email: string; documents: number }> {
  const { email } = await find(store, typed);
  // Shut out first, so that they add nothing meanwhile. Forgotten last, so that a purge that fails can be run again.
  await store.users.disable(email);
  await changed();
  let documents = 0;
  for await (const [scope, owner] of holdingsOf(store, await find(store, email))) {
    documents += await store.collections.purge(scope, owner);
  }
  await store.users.remove(email);
  await changed();
  return { email, documents };
}
