import { randomBytes } from "node:crypto";
import type { Sql, Statement } from "../sql.ts";
import { type Collection, IN_COLLECTION, type Refusal, refusalOf, refuseIf, writeScope } from "./scope.ts";
import { addWords, removeSomeWords, type WordEntry } from "./words.ts";

export interface StoredIndex {
  id: string;
  /** Null while the index is being dropped. */
  definition: string | null;
  /** The last document entered. Null once all are. */
  builtTo: string | null;
}

/** One document's place in one index. */
export interface KeyEntry {
  indexId: string;
  document: string;
  key: string;
  unique: boolean;
}

export type Entry = KeyEntry | WordEntry;

const LIVE = "FROM document_indexes WHERE definition IS NOT NULL";
const RIVAL = "SELECT document FROM index_entries WHERE index_id = ? AND sort_key = ? AND document <> ?";

/** An entry that is there already was made by a later write, and stays. */
export function addEntry(collection: Collection, entry: Entry): Statement[] {
  if ("words" in entry) return addWords(collection, entry);
  const { indexId, document, key, unique } = entry;
  const insert: Statement = [
    `INSERT INTO index_entries (index_id, document, sort_key) SELECT ?, id, ? FROM documents
     WHERE ${IN_COLLECTION} AND id = ? AND EXISTS (SELECT 1 ${LIVE} AND document_indexes.id = ?)
     ON CONFLICT (index_id, document) DO NOTHING`,
    indexId,
    key,
    ...collection,
    document,
    indexId,
  ];
  const shared = "(SELECT COUNT(*) FROM index_entries WHERE index_id = ? AND sort_key = ?) > 1";
  return unique ? [insert, refuseIf("duplicate", shared, indexId, key)] : [insert];
}

export function removeEntries(collection: Collection, document: string): Statement[] {
  const indexes = `SELECT id FROM document_indexes WHERE ${IN_COLLECTION}`;
  return ["index_entries", "index_words"].map((table) => [
    `DELETE FROM ${table} WHERE document = ? AND index_id IN (${indexes})`,
    document,
    ...collection,
  ]);
}

/** Another process may have added an index since the entries were worked out. */
export function refuseOtherIndexes(collection: Collection, entries: Entry[]): Statement {
  const other = `EXISTS (SELECT 1 ${LIVE} AND ${IN_COLLECTION}${" AND id <> ?".repeat(entries.length)})`;
  return refuseIf("reindexed", other, ...collection, ...entries.map(({ indexId }) => indexId));
}

export function indexesIn(sql: Sql) {
  const write = async ([site, packageId]: Collection, ...statements: Statement[]): Promise<Refusal | undefined> =>
    refusalOf(await writeScope(sql, [site, packageId], statements));

  return {
    list(collection: Collection): Promise<StoredIndex[]> {
      const select = `SELECT id, definition, built_to AS "builtTo" FROM document_indexes WHERE ${IN_COLLECTION}`;
      return sql.all(select, ...collection);
    },

    /** From now on writes keep the index up to date. `fill` enters the documents that were there before. */
    async add(collection: Collection, definition: string): Promise<void> {
      const insert = `INSERT INTO document_indexes (id, site, package, collection, definition, built_to)
        VALUES (?, ?, ?, ?, ?, '') ON CONFLICT (site, package, collection, definition) DO NOTHING`;
      await write(collection, [insert, randomBytes(8).toString("hex"), ...collection, definition]);
    },

    fill(collection: Collection, id: string, entries: Entry[], builtTo: string | null): Promise<Refusal | undefined> {
      const progress = "UPDATE document_indexes SET built_to = ? WHERE id = ? AND built_to IS NOT NULL";
      return write(collection, ...entries.flatMap((entry) => addEntry(collection, entry)), [progress, builtTo, id]);
    },

    /** Takes the index out of use, and deletes a part of it. Call again until it is no longer listed. */
    async dropSome(collection: Collection, id: string): Promise<void> {
      const entries = "FROM index_entries WHERE index_id = ?";
      const noWords = "NOT EXISTS (SELECT 1 FROM index_words WHERE index_id = ?)";
      await write(
        collection,
        ["UPDATE document_indexes SET definition = NULL WHERE id = ?", id],
        [`DELETE ${entries} AND document IN (SELECT document ${entries} LIMIT 500)`, id, id],
        removeSomeWords(["?", id]),
        [`DELETE FROM document_indexes WHERE id = ? AND NOT EXISTS (SELECT 1 ${entries}) AND ${noWords}`, id, id, id],
      );
    },

    /** Another document with the same key. */
    async rivalOf({ indexId, key, document }: KeyEntry): Promise<string | undefined> {
      return (await sql.one<{ document: string }>(`${RIVAL} LIMIT 1`, indexId, key, document))?.document;
    },
  };
}
