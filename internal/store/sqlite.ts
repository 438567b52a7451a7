import { Database } from "bun:sqlite";
import { closeSync, existsSync, openSync, rmSync } from "node:fs";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import { MIGRATIONS, refuseNewer } from "./migrations.ts";
import type { Sql, SqlValue } from "./sql.ts";

function versionOf(db: Database): number {
  return db.query<{ user_version: number }, []>("PRAGMA user_version").get()?.user_version ?? 0;
}

function createPrivately(path: string): void {
  if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));
}

function snapshot(db: Database, path: string): void {
  rmSync(path, { force: true });
  createPrivately(path);
  db.run("VACUUM INTO ?", [path]);
}

function migrate(db: Database, path: string): void {
  const found = versionOf(db);
  if (found === MIGRATIONS.length) return;
  if (found > 0) snapshot(db, `${path}.v${found}.bak`);
  db.transaction(() => {
    // Read again under the write lock: another process may have got here first.
    for (const migration of MIGRATIONS.slice(versionOf(db))) db.run(migration);
    db.run(`PRAGMA user_version = ${MIGRATIONS.length}`);
  }).immediate();
}

function connect(path: string): Database {
  if (path !== ":memory:") createPrivately(path);
  const db = new Database(path, { strict: true });
  try {
    db.run("PRAGMA busy_timeout = 5000");
    refuseNewer(versionOf(db), path);
    // FULL, because a Pi loses power and an acknowledged write must survive that.
    db.run("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON");
    migrate(db, path);
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

export function openSqlite(path: string): Sql {
  let db: Database;
  try {
    db = connect(path);
  } catch (error) {
    if (error instanceof WalnutError) throw error;
    const damaged = /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error) ?? "");
    const advice = damaged ? "restore it from a backup" : "check its owner, and the disk's free space";
    throw new WalnutError("E_UNAVAILABLE", `cannot open ${path}: ${messageOf(error)}; ${advice}`);
  }
  const run = (text: string, ...values: SqlValue[]): number => db.query(text).run(...values).changes;
  return {
    all: async <Row>(text: string, ...values: SqlValue[]) => db.query<Row, SqlValue[]>(text).all(...values),
    one: async <Row>(text: string, ...values: SqlValue[]) => db.query<Row, SqlValue[]>(text).all(...values)[0],
    run: async (text, ...values) => run(text, ...values),
    batch: async (statements) => db.transaction(() => statements.map((statement) => run(...statement))).immediate(),
    snapshot: async (copy) => snapshot(db, copy),
    close: async () => db.close(),
  };
}
