import type { Sql } from "../sql.ts";
import { type Change, commit, ONE_DOCUMENT, type Revision, revisionOf } from "./commit.ts";
import { type Collection, IN_COLLECTION, type Scope } from "./scope.ts";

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

const SMALL_BODY = "CASE WHEN size <= 8192 THEN body END AS body";

export function documentsIn(sql: Sql) {
  return {
    async get(collection: Collection, id: string): Promise<string | undefined> {
      return (await sql.one<{ body: string }>(`SELECT body ${ONE_DOCUMENT}`, ...collection, id))?.body;
    },

    /** What the document counts against the quota. */
    async size(collection: Collection, id: string): Promise<number | undefined> {
      return (await sql.one<{ size: number }>(`SELECT size ${ONE_DOCUMENT}`, ...collection, id))?.size;
    },

    /** It stops at the limit. */
    async count(collection: Collection, limit: number): Promise<number> {
      const select = `SELECT COUNT(*) AS n FROM (SELECT 1 FROM documents WHERE ${IN_COLLECTION} LIMIT ?) AS counted`;
      return (await sql.one<{ n: number }>(select, ...collection, limit))?.n ?? 0;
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

    revision: (collection: Collection): Promise<Revision> => revisionOf(sql, collection),

    commit: (scope: Scope, change: Change) => commit(sql, scope, change),
  };
}
