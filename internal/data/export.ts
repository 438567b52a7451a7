import { WalnutError } from "../base/errors.ts";
import { suggestion } from "../base/text.ts";
import type { Fields } from "../capabilities/scope.ts";
import { PREFERENCES } from "../store/package-data/collections.ts";
import type { Scope } from "../store/package-data/scope.ts";
import type { Store } from "../store/store.ts";
import { type Dataset, ownerOf } from "./dataset.ts";
import { collectionsOf } from "./inventory.ts";
import { jsonLinesReply } from "./json-lines.ts";
import { documentsOf, type Selection, walk } from "./walk.ts";

/** A line of an export. */
type Exported =
  { collection: string; user: string | undefined; document: Fields } | { user: string; preferences: Fields };

export async function* exported(store: Store, scope: Scope, wanted: Selection): AsyncGenerator<Exported> {
  for await (const { collection, document } of walk(store, scope, wanted)) {
    yield { collection: collection.name, user: collection.owner, document };
  }
  if (wanted.collection !== undefined) return;
  if (wanted.owner !== undefined) {
    const body = await store.documents.get([...scope, PREFERENCES], wanted.owner);
    if (body) yield { user: wanted.owner, preferences: JSON.parse(body) };
    return;
  }
  for await (const { id, document } of documentsOf(store, scope, { name: PREFERENCES })) {
    yield { user: id, preferences: document };
  }
}

/** An empty export of a mistyped name would pass for a copy. */
async function requireCollection(dataset: Dataset, collection: string): Promise<void> {
  const names = (await collectionsOf(dataset)).map(({ name }) => name);
  if (names.includes(collection)) return;
  throw new WalnutError("E_NOT_FOUND", `there is no collection "${collection}"${suggestion(collection, names)}`);
}

export async function exportDataset(
  dataset: Dataset,
  { collection, user }: { collection?: string | undefined; user?: string | undefined },
): Promise<Response> {
  if (collection !== undefined) await requireCollection(dataset, collection);
  const owner = user && (await ownerOf(dataset, user));
  return jsonLinesReply(exported(dataset.store, dataset.scope, { collection, owner }));
}
