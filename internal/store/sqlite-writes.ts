// How walnut.db is written, on whichever thread.
import { Database } from "bun:sqlite";
import type { Statement } from "./sql.ts";

// The store has more statements than the 20 that are kept by default.
Database.MAX_QUERY_CACHE_SIZE = 200;

export const WRITE_SETTINGS = [
  // FULL, because a Pi loses power and an acknowledged write must survive that.
  "PRAGMA synchronous = FULL",
  "PRAGMA foreign_keys = ON",
  // A journal that one large write has grown gives its room back.
  `PRAGMA journal_size_limit = ${16 * 1024 * 1024}`,
].join("; ");

/** Statements that are all run, or none. */
export interface Write {
  statements: readonly Statement[];
  /** Whether it gives the rows of its statements, and not how many each has changed. */
  returning?: boolean;
}

export function runWrite(db: Database, { statements, returning }: Write): unknown[] {
  return statements.flatMap(([text, ...values]): unknown =>
    returning ? db.query(text).all(...values) : db.query(text).run(...values).changes,
  );
}
