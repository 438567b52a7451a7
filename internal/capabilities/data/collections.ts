import { WalnutError } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import { type CollectionName, PREFERENCES, parseName, storedName } from "../../store/package-data/collections.ts";
import type { Change, Revision, Save } from "../../store/package-data/commit.ts";
import type { Collection } from "../../store/package-data/scope.ts";
import type { Store } from "../../store/store.ts";
import { type Caller, requireCapability } from "../capability.ts";
import type { IndexDefinition } from "../manifest.ts";
import { Pacer } from "../pacer.ts";
import { boundedJson, type Fields, overQuota, scopeOf } from "../scope.ts";
import { entryOf, type Index, Indexer, type Indexing } from "./indexes.ts";
import { plan, type Query } from "./plan.ts";
import { Reader } from "./reader.ts";
import { Search } from "./search.ts";
import { WriteLock } from "./write-lock.ts";

// More than the largest JSON body that the api door lets in.
const MAX_DOCUMENT_BYTES = 5 * 1024 * 1024;
const MAX_REINDEXED = 4;
const MAX_RECHECKS = 10;

export type DataStores = Pick<Store, "documents" | "indexes" | "words" | "cluster">;

/** A document as it was read, or as it is to be. Null is no document. */
export interface Version {
  collection: CollectionName;
  id: string;
  document: Fields | null;
}

/** A query whose result a transaction has used. */
export interface Dependency {
  collection: CollectionName;
  isUnchanged(): Promise<boolean>;
}

export interface Transaction {
  /** At most one for each document. */
  writes: Version[];
  reads?: Version[];
  queries?: Dependency[];
}

export type IndexedSave = Save & { indexes: Index[] };

const documentJson = (document: Fields): string => boundedJson(document, "the document", MAX_DOCUMENT_BYTES);

const collectionOf = (caller: Caller, name: CollectionName): Collection => [...scopeOf(caller), storedName(name)];

const isPersonal = ({ collection }: Version): boolean =>
  collection.owner !== undefined || collection.name === PREFERENCES;

function declaredIndexes({ manifest }: Caller, { name }: CollectionName): IndexDefinition[] {
  return (Object.hasOwn(manifest.walnut.indexes, name) && manifest.walnut.indexes[name]) || [];
}

function changed({ name }: CollectionName, id: string): WalnutError {
  return new WalnutError("E_CONFLICT", `"${id}" in "${name}" has changed since it was read`);
}

/** Every package's documents, each kept to its caller's site and quota. */
export class Collections {
  readonly #store: DataStores;
  readonly #indexer: Indexer;
  readonly #searches = new Pacer();
  readonly #writes = new WriteLock();

  constructor(store: DataStores) {
    this.#store = store;
    this.#indexer = new Indexer(store);
  }

  async get(caller: Caller, name: CollectionName, id: string): Promise<Fields | null> {
    return JSON.parse((await this.#store.documents.get(collectionOf(caller, name), id)) ?? "null");
  }

  async search<Result>(caller: Caller, name: CollectionName, query: Query, read: (search: Search) => Promise<Result>) {
    const { ready } = await this.#indexing(caller, name);
    const { scan } = caller.grant.data;
    let left = scan;
    const examine = (): void => {
      if (--left >= 0) return;
      throw overQuota(
        caller,
        `${scan} documents read for one query of "${name.name}", which needs an index`,
        "data.scan",
      );
    };
    const chosen = await plan(query, ready, this.#store.words.count, scan);
    return this.#searches.run(scopeOf(caller), (pause) => {
      return read(new Search(query, chosen, new Reader(this.#store, collectionOf(caller, name), pause), examine));
    });
  }

  /** `previous` is the document that must be there now, or null if there must be none. */
  async save(
    caller: Caller,
    collection: CollectionName,
    id: string,
    document: Fields,
    previous?: Fields | null,
  ): Promise<void> {
    const reads = previous === undefined ? [] : [{ collection, id, document: previous }];
    if ((await this.commit(caller, { writes: [{ collection, id, document }], reads })) !== "changed") return;
    if (previous) throw changed(collection, id);
    throw new WalnutError("E_CONFLICT", `"${collection.name}" already has a document "${id}"`);
  }

  async destroy(caller: Caller, collection: CollectionName, id: string, previous?: Fields): Promise<boolean> {
    const reads = previous ? [{ collection, id, document: previous }] : [];
    const outcome = await this.commit(caller, { writes: [{ collection, id, document: null }], reads });
    if (outcome === "changed") throw changed(collection, id);
    return outcome === 1;
  }

  /** Makes all the writes or none. Resolves with how many documents it destroyed, unless what was read has changed. */
  async commit(caller: Caller, { writes, reads = [], queries = [] }: Transaction): Promise<number | "changed"> {
    const { quota } = caller.grant.data;
    const stored = ({ collection, id, document }: Version) => {
      return { collection: collectionOf(caller, collection), id, body: document && documentJson(document) };
    };
    const expected = reads.map(stored);
    const removals = writes.filter(({ document }) => !document).map(stored);
    // On PostgreSQL a package's writes all lock one row, and would fail each other.
    const mode = queries.length > 0 || this.#store.cluster ? "exclusive" : "shared";
    for (let tries = 0; tries < MAX_REINDEXED; tries++) {
      const saves = await this.#withEntries(caller, writes, tries === 0);
      const outcome = await this.#writes.run(scopeOf(caller), mode, async () => {
        // After every wait, or a write could outlive the purge of its package or its person.
        requireCapability(caller, "data");
        if (writes.some(isPersonal)) await caller.authority?.();
        return this.#commitIfUnchanged(caller, { saves, removals, expected, quota }, queries);
      });
      if (outcome === "quota") throw overQuota(caller, `${formatBytes(quota)} of data`, "data.quota");
      if (outcome === "duplicate") throw await this.#duplicate(saves);
      if (outcome !== "reindexed") return outcome;
    }
    throw new WalnutError("E_UNAVAILABLE", "the indexes of the collection are being changed; try again");
  }

  /** What the writes would store, with their places in the indexes. */
  prepare(caller: Caller, writes: Version[]): Promise<IndexedSave[]> {
    return this.#withEntries(caller, writes, true);
  }

  /** The queries are run again first. The revisions catch another process's write between that and the commit. */
  async #commitIfUnchanged(caller: Caller, change: Omit<Change, "revisions">, queries: Dependency[]) {
    const { documents } = this.#store;
    for (let checks = 1; ; checks++) {
      const revisions: Revision[] = [];
      for (const { collection, isUnchanged } of queries) {
        revisions.push(await documents.revision(collectionOf(caller, collection)));
        if (!(await isUnchanged())) return "changed";
      }
      const outcome = await documents.commit(scopeOf(caller), { ...change, revisions });
      if (outcome !== "changed" || queries.length === 0 || checks === MAX_RECHECKS) return outcome;
      for (const { collection, id, body } of change.expected) {
        if (((await documents.get(collection, id)) ?? null) !== body) return outcome;
      }
    }
  }

  /** A first try takes it that a collection which declares no index has none. If it has, the commit is refused. */
  async #withEntries(caller: Caller, writes: Version[], isFirstTry: boolean): Promise<IndexedSave[]> {
    const saves: IndexedSave[] = [];
    for (const { collection, id, document } of writes) {
      if (!document) continue;
      const body = documentJson(document);
      const isPlain = isFirstTry && declaredIndexes(caller, collection).length === 0;
      const { ready, problem }: Indexing = isPlain ? { ready: [] } : await this.#indexing(caller, collection);
      if (problem) throw problem;
      const entries = ready.map((index) => entryOf(index, id, document));
      saves.push({ collection: collectionOf(caller, collection), id, body, entries, indexes: ready });
    }
    return saves;
  }

  #indexing(caller: Caller, collection: CollectionName): Promise<Indexing> {
    return this.#indexer.align(collectionOf(caller, collection), declaredIndexes(caller, collection));
  }

  async #duplicate(saves: IndexedSave[]): Promise<WalnutError> {
    const keyed = saves.flatMap(({ entries }) => entries.filter((entry) => "key" in entry));
    for (const entry of keyed.filter(({ unique }) => unique)) {
      const twin = keyed.some((other) => other !== entry && other.indexId === entry.indexId && other.key === entry.key);
      const save = saves.find(({ entries }) => entries.includes(entry));
      if (!save || !(twin || (await this.#store.indexes.rivalOf(entry)))) continue;
      const fields = save.indexes[save.entries.indexOf(entry)]?.fields.join(" and ");
      const { name } = parseName(save.collection[2]);
      return new WalnutError("E_DUPLICATE", `another document in "${name}" has the same ${fields}`);
    }
    return new WalnutError("E_DUPLICATE", "another document has the same unique value");
  }
}
