import { Database } from "bun:sqlite";
import { rmSync, writeFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { flush } from "../base/disk/atomic-write.ts";
import { MIGRATIONS } from "./migrations.ts";
import type { SqlValue } from "./sql.ts";

export type Row = Record<string, SqlValue>;

/** A database that is held at one moment. */
export interface Source {
  version: number;
  /** Undefined leaves the table itself out. */
  rowsOf(table: string): Iterable<Row> | AsyncIterable<Row> | undefined;
}

const SLICE_MS = 4;

/** In the order of their making, which is one that foreign keys allow. */
export function tablesOf(file: Database): string[] {
  const select = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite_%' ORDER BY rowid";
  return file
    .query<{ name: string }, []>(select)
    .all()
    .map(({ name }) => name);
}

async function fill(file: Database, { version, rowsOf }: Source): Promise<void> {
  // A file that is not finished is thrown away, so it needs no journal on disk.
  file.run(`PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; PRAGMA user_version = ${version}; BEGIN`);
  for (const migration of MIGRATIONS.slice(0, version)) file.run(migration);
  let pauseAt = performance.now() + SLICE_MS;
  for (const table of tablesOf(file)) {
    const columns = file.query(`SELECT * FROM ${table}`).columnNames;
    const insert = file.query(`INSERT INTO ${table} VALUES (${columns.map(() => "?")})`);
    const rows = rowsOf(table);
    if (!rows) file.run(`DROP TABLE ${table}`);
    for await (const row of rows ?? []) {
      insert.run(...columns.map((column) => row[column] ?? null));
      if (performance.now() < pauseAt) continue;
      await setImmediate();
      pauseAt = performance.now() + SLICE_MS;
    }
  }
  file.run("COMMIT");
}

/** Writes a new SQLite file that only its owner can read. It works in slices, between which requests are served. */
export async function writeSnapshot(path: string, source: Source): Promise<void> {
  rmSync(path, { force: true });
  try {
    writeFileSync(path, "", { mode: 0o600 });
    using file = new Database(path);
    await fill(file, source);
    await flush(path);
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  }
}
