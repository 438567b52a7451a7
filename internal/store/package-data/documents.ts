import type { Sql, Statement } from "../sql.ts";
import { addEntry, type Collection, type Entry, IN_COLLECTION, refuseOtherIndexes, removeEntries } from "./indexes.ts";
import { charge, type Refusal, refusalOf, refuseIf, writeScope } from "./scope.ts";

/** A place in an index. In the collection itself every key is empty, and the ids alone give the order. */
export type Position = readonly [key: string, id: string];

/** The documents strictly between two positions. */
export interface PositionRange {
  indexId: string | undefined;
  from: Position;
  /** Undefined for the end of the collection. */
  to: Position | undefined;
}

export interface Listed {
  key: string;
  id: string;
  /** Null for a large document, which is read by itself so that a slice stays small. */
  body: string | null;
}

export interface Write {
  id: string;
  body: string;
  /** One for each index of the collection. */
  entries: Entry[];
  /** The body that must be there now, or null if there must be none. */
  expected: string | null | undefined;
  quota: number;
}

const ONE = `FROM documents WHERE ${IN_COLLECTION} AND id = ?`;
const SMALL_BODY = "CASE WHEN size <= 8192 THEN body END AS body";
// About what a row and its place in the primary key take on disk.
const ROW_BYTES = 128;

function refuseUnexpected(collection: Collection, id: string, expected: Write["expected"]): Statement[] {
  if (expected === undefined) return [];
  if (expected === null) return [refuseIf("changed", `EXISTS (SELECT 1 ${ONE})`, ...collection, id)];
  return [refuseIf("changed", `NOT EXISTS (SELECT 1 ${ONE} AND body = ?)`, ...collection, id, expected)];
}

export function documentsIn(sql: Sql) {
  return {
    async get(collection: Collection, id: string): Promise<string | undefined> {
      return (await sql.one<{ body: string }>(`SELECT body ${ONE}`, ...collection, id))?.body;
    },

    /** The first documents of a stretch, or the last ones, last first. */
    slice(collection: Collection, { indexId, from, to }: PositionRange, descending: boolean, limit: number) {
      const order = descending ? "DESC" : "ASC";
      if (indexId === undefined) {
        return sql.all<Listed>(
          `SELECT '' AS "key", id, ${SMALL_BODY} FROM documents
           WHERE ${IN_COLLECTION} AND id > ? ${to ? "AND id < ?" : ""} ORDER BY id ${order} LIMIT ?`,
          ...collection,
          from[1],
          ...(to?.slice(1) ?? []),
          limit,
        );
      }
      // A left join leaves the planner no choice but to walk the index.
      return sql.all<Listed>(
        `SELECT sort_key AS "key", document AS id, ${SMALL_BODY}
         FROM index_entries LEFT JOIN documents ON ${IN_COLLECTION} AND id = document
         WHERE index_id = ? AND (sort_key, document) > (?, ?) ${to ? "AND (sort_key, document) < (?, ?)" : ""}
         ORDER BY sort_key ${order}, document ${order} LIMIT ?`,
        ...collection,
        indexId,
        ...from,
        ...(to ?? []),
        limit,
      );
    },

    async save(collection: Collection, { id, body, entries, expected, quota }: Write): Promise<Refusal | undefined> {
      const [site, packageId] = collection;
      const size = entries.reduce((sum, { key }) => sum + ROW_BYTES + key.length, ROW_BYTES + Buffer.byteLength(body));
      const upsert = `INSERT INTO documents (site, package, collection, id, size, body) VALUES (?, ?, ?, ?, ?, ?)
        ON CONFLICT (site, package, collection, id) DO UPDATE SET size = excluded.size, body = excluded.body`;
      const statements: Statement[] = [
        ...refuseUnexpected(collection, id, expected),
        refuseOtherIndexes(collection, entries),
        ...charge([site, packageId], "data_bytes", size, [`SELECT size ${ONE}`, ...collection, id], quota),
        [upsert, ...collection, id, size, body],
        removeEntries(collection, id),
        ...entries.flatMap((entry) => addEntry(collection, entry)),
      ];
      return refusalOf(await writeScope(sql, [site, packageId], statements));
    },

    /** Whether there was such a document. */
    async destroy(collection: Collection, id: string, expected?: string): Promise<Refusal | boolean> {
      const [site, packageId] = collection;
      const statements: Statement[] = [
        ...refuseUnexpected(collection, id, expected),
        ...charge([site, packageId], "data_bytes", 0, [`SELECT size ${ONE}`, ...collection, id]),
        removeEntries(collection, id),
        [`DELETE ${ONE}`, ...collection, id],
      ];
      const outcome = await writeScope(sql, [site, packageId], statements);
      return refusalOf(outcome) ?? outcome.at(-1) === 1;
    },
  };
}
