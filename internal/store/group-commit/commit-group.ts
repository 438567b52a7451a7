// Many writes in one transaction, so that they share the wait for the disk.
import type { Database } from "bun:sqlite";
import { codeOf, messageOf } from "../../base/errors.ts";
import { runWrite, type Write } from "../sqlite-writes.ts";

export type Outcome = { results: unknown[] } | { error: { message: string; code: string | undefined } };

const LOCK_WAIT_MS = 5000;

export const failed = (error: unknown): Outcome => ({ error: { message: messageOf(error), code: codeOf(error) } });

/** SQLite's own wait looks ever more seldom, and would never get a turn beside a busy worker. */
function begin(db: Database): void {
  const deadline = performance.now() + LOCK_WAIT_MS;
  for (;;) {
    try {
      db.query("BEGIN IMMEDIATE").run();
      return;
    } catch (error) {
      if (!codeOf(error)?.startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
      Bun.sleepSync(1);
    }
  }
}

function apply(db: Database, write: Write): Outcome {
  db.query("SAVEPOINT write").run();
  try {
    const results = runWrite(db, write);
    db.query("RELEASE write").run();
    return { results };
  } catch (error) {
    // A full or failing disk ends the whole transaction.
    if (!db.inTransaction) throw error;
    db.run("ROLLBACK TO write; RELEASE write");
    return failed(error);
  }
}

/** Returns once the writes are on disk. One that fails fails alone. Throws if none could begin. */
export function commitGroup(db: Database, writes: readonly Write[]): Outcome[] {
  begin(db);
  try {
    const outcomes = writes.map((write) => apply(db, write));
    db.query("COMMIT").run();
    return outcomes;
  } catch (error) {
    if (db.inTransaction) db.run("ROLLBACK");
    if (writes.length === 1) return [failed(error)];
  }
  // There may be room for all but one of them.
  return writes.flatMap((write) => {
    try {
      return commitGroup(db, [write]);
    } catch (error) {
      return failed(error);
    }
  });
}
