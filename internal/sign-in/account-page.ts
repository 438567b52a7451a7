// The pages at `cloud.` where a person accepts an invitation, and looks after their passkeys and sessions.
import * as v from "valibot";
import { MINUTE } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { readJson } from "../base/http/request-body.ts";
import type { Visit } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import { validate } from "../base/validate.ts";
import type { RouteTable } from "../sites/route-table.ts";
import { isChosen } from "../sites/sign-in-schema.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { Store } from "../store/store.ts";
import type { Person } from "../store/users.ts";
import type { Proof } from "./cloud-sessions.ts";
import { type PasskeySummary, type SessionSummary, summarisePasskey, summariseSession } from "./devices.ts";
import type { Realm } from "./emailed-codes.ts";
import { privateJson } from "./issuer.ts";
import { beginCreation, finishCreation } from "./passkeys/ceremonies.ts";
import { newCredential } from "./passkeys/credentials.ts";
import { canMail, proofSteps, type Steps, type Ways, waysInto } from "./proofs.ts";
import { digest } from "./secrets.ts";
import { type PageParts, signInPage, takeStep } from "./sign-in-page.ts";

/** A passkey outlives the session that made it, so a borrowed browser must not be enough. */
const FRESH = 10 * MINUTE;

export interface AccountParts extends PageParts {
  store: PageParts["store"] & Pick<Store, "invitations">;
  sites: { readonly table: RouteTable };
  /** For codes that open this page. */
  realm: Realm;
}

export interface Account extends Person {
  /** The id of this browser's session. */
  session: string;
  /** How many more milliseconds the person may change their passkeys without signing in again. */
  freshFor: number;
  passkeys: PasskeySummary[];
  sessions: SessionSummary[];
  /** The URLs of the private sites that list this person. */
  sites: string[];
}

export interface AccountState {
  ways: Ways;
  account?: Account;
}

const freshFor = ({ signedInAt }: CloudSession): number => signedInAt + FRESH - Date.now();

/** A session that is good for one site only may be that site's doing. */
async function sessionOf({ cloudSessions }: AccountParts, visit: Visit): Promise<CloudSession | undefined> {
  const session = await cloudSessions.of(visit);
  return session?.onlySite === null ? session : undefined;
}

async function describe({ store, sites, addresses }: AccountParts, session: CloudSession): Promise<Account> {
  const { id, email, name, groups } = session;
  return {
    ...{ email, name, groups, session: id, freshFor: freshFor(session) },
    passkeys: (await store.passkeys.of(email)).map(summarisePasskey),
    sessions: (await store.cloudSessions.of(email)).map(summariseSession),
    sites: [...sites.table.sites.values()]
      .filter(({ host, settings }) => !host.includes("*") && isChosen(settings, session))
      .map((site) => addresses.site(site)),
  };
}

async function startSession({ cloudSessions }: AccountParts, visit: Visit, proof: Proof): Promise<Response> {
  const reply = privateJson({});
  reply.headers.set("set-cookie", (await cloudSessions.start(visit, proof)).cookie);
  return reply;
}

function accountSteps(parts: AccountParts, visit: Visit): Steps {
  const { store, cloudSessions, realm, addresses } = parts;
  const readId = async (): Promise<string> =>
    validate(v.object({ id: v.pipe(v.string(), v.regex(/^[\w-]+$/, "is not an id")) }), await readJson(visit)).id;

  async function signedIn({ lately = false } = {}): Promise<string> {
    const session = await sessionOf(parts, visit);
    if (!session) throw new WalnutError("E_NO_TOKEN", "you are signed out; load this page again to sign in");
    if (!lately || freshFor(session) > 0) return session.email;
    throw new WalnutError("E_FORBIDDEN", "sign in again before you change your passkeys");
  }

  return {
    ...proofSteps(parts, visit, realm, (proof) => startSession(parts, visit, proof)),

    async who() {
      const session = await sessionOf(parts, visit);
      const state: AccountState = {
        ways: await waysInto(parts, realm),
        account: session && (await describe(parts, session)),
      };
      return privateJson(state);
    },

    "new-passkey": async () => privateJson(await beginCreation(parts, await signedIn({ lately: true }))),

    async "add-passkey"() {
      const { credential } = validate(v.object({ credential: newCredential }), await readJson(visit));
      const holder = await signedIn({ lately: true });
      const userAgent = visit.request.headers.get("user-agent");
      const authorise = async (): Promise<void> => void (await signedIn());
      const { id } = await finishCreation(parts, { holder, credential, userAgent, authorise });
      log.info("a person added a passkey", { passkey: id, ip: visit.clientIp });
      return privateJson({});
    },

    async "remove-passkey"() {
      const [id, email] = [await readId(), await signedIn({ lately: true })];
      const working = (await store.passkeys.of(email)).filter(({ host }) => host === addresses.passkeyHost);
      if (working.length === 1 && working[0]?.id === id && !canMail(realm)) {
        throw new WalnutError("E_CONFLICT", "this passkey is your only way to sign in; add another first");
      }
      if (!(await store.passkeys.remove(email, id))) throw new WalnutError("E_NOT_FOUND", "you have no such passkey");
      return privateJson({});
    },

    async "end-session"() {
      const [id, email] = [await readId(), await signedIn()];
      if (!(await cloudSessions.end(email, id))) throw new WalnutError("E_NOT_FOUND", "you have no such session");
      return privateJson({});
    },

    async "end-sessions"() {
      await cloudSessions.endAllOf(await signedIn());
      return privateJson({});
    },
  };
}

function invitationSteps(parts: AccountParts, visit: Visit): Steps {
  const { invitations, users } = parts.store;
  const withSecret = v.object({ secret: v.string() });
  const spent = (): WalnutError =>
    new WalnutError("E_BAD_CODE", "this invitation has been used, or has expired; ask for a new one");

  async function invitee(body: unknown): Promise<string> {
    const email = await invitations.invitee(digest(validate(withSecret, body).secret));
    if (!email) throw spent();
    return email;
  }

  return {
    async who() {
      const { email, name } = await users.person(await invitee(await readJson(visit)));
      return privateJson({ email, name });
    },

    "new-passkey": async () => privateJson(await beginCreation(parts, await invitee(await readJson(visit)))),

    async "add-passkey"() {
      const body = validate(v.object({ ...withSecret.entries, credential: newCredential }), await readJson(visit));
      const email = await invitee(body);
      const { id } = await finishCreation(parts, {
        ...{ holder: email, credential: body.credential, userAgent: visit.request.headers.get("user-agent") },
        async authorise() {
          if (!(await invitations.take(digest(body.secret)))) throw spent();
        },
      });
      log.info("an invitation made a passkey", { passkey: id, ip: visit.clientIp });
      return startSession(parts, visit, { email, method: "passkey", passkey: id });
    },
  };
}

/** `/account`, `/invitation`, and their steps. */
export async function serveAccount(parts: AccountParts, visit: Visit): Promise<Response> {
  const [, page, step] = visit.path.split("/");
  if (!step && ["GET", "HEAD"].includes(visit.request.method)) return signInPage();
  return takeStep(visit, () => (page === "account" ? accountSteps : invitationSteps)(parts, visit));
}
