import { WalnutError } from "../../base/errors.ts";
import { parseName } from "../../store/package-data/collections.ts";
import type { Entry, StoredIndex } from "../../store/package-data/indexes.ts";
import type { Collection } from "../../store/package-data/scope.ts";
import type { Store } from "../../store/store.ts";
import type { IndexDefinition } from "../manifest.ts";
import { Pacer, type Pause } from "../pacer.ts";
import type { Fields } from "../scope.ts";
import { Reader } from "./reader.ts";
import { keyOf, valueAt } from "./sort-key.ts";
import { indexedWords } from "./words.ts";

const FILL_AT_ONCE = { documents: 200, words: 5000 };

export interface Index extends IndexDefinition {
  id: string;
}

export interface Indexing {
  /** The indexes that hold every document. */
  ready: Index[];
  /** Why a declared unique index is not among them. */
  problem?: WalnutError;
}

const spell = ({ fields, unique, search }: IndexDefinition): string =>
  JSON.stringify(search ? { fields, search } : { fields, unique });

const wordCount = (entries: Entry[]): number =>
  entries.reduce((sum, entry) => sum + ("words" in entry ? entry.words.length : 0), 0);

/** As in SQL, documents that lack a value do not collide. */
export function entryOf({ id, fields, unique, search }: Index, documentId: string, document: Fields): Entry {
  if (search) return { indexId: id, document: documentId, words: indexedWords(document, fields) };
  const complete = fields.every((field) => (valueAt(document, field) ?? null) !== null);
  return { indexId: id, document: documentId, key: keyOf(document, fields), unique: unique && complete };
}

function readyAmong(stored: StoredIndex[], declared: readonly IndexDefinition[]): Index[] {
  return declared.flatMap((wanted) => {
    const index = stored.find(({ definition, builtTo }) => definition === spell(wanted) && builtTo === null);
    return index ? [{ ...wanted, id: index.id }] : [];
  });
}

/** Brings the stored indexes of a collection in line with those that its package declares. */
export class Indexer {
  readonly #store: Pick<Store, "documents" | "indexes" | "words">;
  readonly #pacer = new Pacer();

  constructor(store: Pick<Store, "documents" | "indexes" | "words">) {
    this.#store = store;
  }

  /** Nothing is cached, because another process may run another version of the package. */
  async align(collection: Collection, declared: readonly IndexDefinition[]): Promise<Indexing> {
    const stored = await this.#store.indexes.list(collection);
    const ready = readyAmong(stored, declared);
    if (ready.length === declared.length && stored.length === declared.length) return { ready };
    return this.#pacer.run([collection[0], collection[1]], async (pause) => {
      await pause();
      await this.#dropOthers(collection, declared, pause);
      let problem: WalnutError | undefined;
      for (const wanted of declared) problem = (await this.#build(collection, wanted, pause)) ?? problem;
      return { ready: readyAmong(await this.#store.indexes.list(collection), declared), problem };
    });
  }

  async #dropOthers(collection: Collection, declared: readonly IndexDefinition[], pause: Pause): Promise<void> {
    const wanted: (string | null)[] = declared.map(spell);
    for (;;) {
      const other = (await this.#store.indexes.list(collection)).find(({ definition }) => !wanted.includes(definition));
      if (!other) return;
      await this.#store.indexes.dropSome(collection, other.id);
      await pause();
    }
  }

  /** Progress is stored, so a build that is cut short goes on where it was. */
  async #build(collection: Collection, wanted: IndexDefinition, pause: Pause): Promise<WalnutError | undefined> {
    const { indexes } = this.#store;
    const find = async (): Promise<StoredIndex | undefined> =>
      (await indexes.list(collection)).find(({ definition }) => definition === spell(wanted));
    const stored = (await find()) ?? (await indexes.add(collection, spell(wanted)).then(find));
    if (!stored || stored.builtTo === null) return undefined;
    const { id } = stored;
    const unread = { indexId: undefined, from: ["", stored.builtTo], to: undefined } as const;
    let entries: Entry[] = [];
    for await (const read of new Reader(this.#store, collection, pause).walk(unread, false)) {
      entries.push(entryOf({ ...wanted, id }, read.id, read.document));
      if (entries.length < FILL_AT_ONCE.documents && wordCount(entries) < FILL_AT_ONCE.words) continue;
      if (await indexes.fill(collection, id, entries, read.id)) return this.#collision(collection, wanted, entries);
      entries = [];
    }
    if (await indexes.fill(collection, id, entries, null)) return this.#collision(collection, wanted, entries);
    return undefined;
  }

  async #collision(collection: Collection, { fields }: IndexDefinition, entries: Entry[]): Promise<WalnutError> {
    let culprits = "two documents";
    const keyed = entries.filter((entry) => "key" in entry);
    for (const entry of keyed.filter(({ unique }) => unique)) {
      const twin = keyed.find((other) => other !== entry && other.key === entry.key);
      const rival = twin?.document ?? (await this.#store.indexes.rivalOf(entry));
      if (rival === undefined) continue;
      culprits = `"${entry.document}" and "${rival}"`;
      break;
    }
    const problem = `"${parseName(collection[2]).name}" cannot have a unique index: ${culprits} have the same ${fields.join(" and ")}`;
    return new WalnutError("E_CONFLICT", `${problem}; destroy one, or take the index out of package.json`);
  }
}
