import { WalnutError } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import type { Collection, Entry } from "../../store/package-data/indexes.ts";
import type { Store } from "../../store/store.ts";
import type { Caller } from "../capability.ts";
import { Pacer } from "../pacer.ts";
import { boundedJson, type Fields, overQuota, scopeOf } from "../scope.ts";
import { entryOf, type Index, Indexer, type Indexing } from "./indexes.ts";
import { plan, type Query } from "./plan.ts";
import { Reader } from "./reader.ts";
import { Search } from "./search.ts";

// More than the largest JSON body that the api door lets in.
const MAX_DOCUMENT_BYTES = 5 * 1024 * 1024;
const MAX_REINDEXED = 3;

export type DataStores = Pick<Store, "documents" | "indexes">;

const documentJson = (document: Fields): string => boundedJson(document, "the document", MAX_DOCUMENT_BYTES);

const collectionOf = (caller: Caller, name: string): Collection => [...scopeOf(caller), name];

function changed(name: string, id: string): WalnutError {
  return new WalnutError("E_CONFLICT", `"${id}" in "${name}" has changed since it was read`);
}

/** Every package's documents, each kept to its caller's site and quota. */
export class Collections {
  readonly #store: DataStores;
  readonly #indexer: Indexer;
  // Apart, so that a long search holds up no write.
  readonly #searches = new Pacer();
  readonly #writes = new Pacer();

  constructor(store: DataStores) {
    this.#store = store;
    this.#indexer = new Indexer(store);
  }

  async get(caller: Caller, name: string, id: string): Promise<Fields | null> {
    return JSON.parse((await this.#store.documents.get(collectionOf(caller, name), id)) ?? "null");
  }

  async search<Result>(caller: Caller, name: string, query: Query, read: (search: Search) => Promise<Result>) {
    const { ready } = await this.#indexing(caller, name);
    let left = caller.grant.data.scan;
    const examine = (): void => {
      if (--left >= 0) return;
      const limit = `${caller.grant.data.scan} documents read for one query of "${name}", which needs an index`;
      throw overQuota(caller, limit, "data.scan");
    };
    return this.#searches.run(scopeOf(caller), (pause) => {
      const reader = new Reader(this.#store.documents, collectionOf(caller, name), pause);
      return read(new Search(query, plan(query, ready), reader, examine));
    });
  }

  /** `previous` is the document that must be there now, or null if there must be none. */
  async save(caller: Caller, name: string, id: string, document: Fields, previous?: Fields | null): Promise<void> {
    const { quota } = caller.grant.data;
    const write = { id, body: documentJson(document), expected: previous && documentJson(previous), quota };
    for (let tries = 0; tries < MAX_REINDEXED; tries++) {
      const { ready, problem } = await this.#indexing(caller, name);
      if (problem) throw problem;
      const entries = ready.map((index) => entryOf(index, id, document));
      const refusal = await this.#writes.queue(scopeOf(caller), () =>
        this.#store.documents.save(collectionOf(caller, name), { ...write, entries }),
      );
      if (!refusal) return;
      if (refusal === "quota") throw overQuota(caller, `${formatBytes(quota)} of data`, "data.quota");
      if (refusal === "duplicate") throw await this.#duplicate(name, ready, entries);
      if (refusal === "changed" && previous) throw changed(name, id);
      if (refusal === "changed") throw new WalnutError("E_CONFLICT", `"${name}" already has a document "${id}"`);
    }
    throw new WalnutError("E_UNAVAILABLE", `the indexes of "${name}" are being changed; try again`);
  }

  async destroy(caller: Caller, name: string, id: string, previous?: Fields): Promise<boolean> {
    const expected = previous && documentJson(previous);
    const outcome = await this.#writes.queue(scopeOf(caller), () =>
      this.#store.documents.destroy(collectionOf(caller, name), id, expected),
    );
    if (typeof outcome === "string") throw changed(name, id);
    return outcome;
  }

  #indexing(caller: Caller, name: string): Promise<Indexing> {
    const { indexes } = caller.manifest.walnut;
    return this.#indexer.align(collectionOf(caller, name), (Object.hasOwn(indexes, name) && indexes[name]) || []);
  }

  async #duplicate(name: string, indexes: Index[], entries: Entry[]): Promise<WalnutError> {
    const rivals = await Promise.all(entries.map((entry) => entry.unique && this.#store.indexes.rivalOf(entry)));
    const fields = indexes[rivals.findIndex(Boolean)]?.fields.join(" and ") ?? "unique value";
    return new WalnutError("E_DUPLICATE", `another document in "${name}" has the same ${fields}`);
  }
}
