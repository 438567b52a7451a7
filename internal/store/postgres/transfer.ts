// Whole databases, to and from a SQLite file. Rows go in pages, so that the size does not matter.
import { Database } from "bun:sqlite";
import { rmSync, writeFileSync } from "node:fs";
import type { SQL } from "bun";
import { WalnutError } from "../../base/errors.ts";
import { MIGRATIONS } from "../migrations.ts";
import type { SqlValue } from "../sql.ts";
import { plainRows, type Row } from "./dialect.ts";
import { versionOf, withSchemaLock } from "./schema.ts";

const PAGE_ROWS = 200;

/** In the order of their making, which is one that foreign keys allow. */
function tablesOf(file: Database): string[] {
  const select = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite_%' ORDER BY rowid";
  return file
    .query<{ name: string }, []>(select)
    .all()
    .map(({ name }) => name);
}

/** The database may hold other programs' tables too. */
export function ownTables(): string[] {
  using model = new Database(":memory:");
  for (const migration of MIGRATIONS) model.run(migration);
  return tablesOf(model);
}

function* pagesOf(rows: Iterable<Row>): Generator<Row[]> {
  let page: Row[] = [];
  for (const row of rows) {
    if (page.push(row) < PAGE_ROWS) continue;
    yield page;
    page = [];
  }
  if (page.length > 0) yield page;
}

export async function exportTo(db: SQL, path: string): Promise<void> {
  rmSync(path, { force: true });
  writeFileSync(path, "", { mode: 0o600 });
  using file = new Database(path);
  file.run("BEGIN");
  await db.begin("isolation level repeatable read read only", async (tx) => {
    const version = await versionOf(tx);
    for (const migration of MIGRATIONS.slice(0, version)) file.run(migration);
    file.run(`PRAGMA user_version = ${version}`);
    for (const table of tablesOf(file)) {
      const columns = file.query(`SELECT * FROM ${table}`).columnNames;
      const insert = file.query(`INSERT INTO ${table} VALUES (${columns.map(() => "?")})`);
      await tx.unsafe(`DECLARE ${table} CURSOR FOR SELECT * FROM ${table}`);
      for (let full = true; full; ) {
        const page = plainRows(await tx.unsafe(`FETCH ${PAGE_ROWS} FROM ${table}`));
        for (const row of page) insert.run(...columns.map((column) => row[column] as SqlValue));
        full = page.length === PAGE_ROWS;
      }
    }
  });
  file.run("COMMIT");
}

/** Replaces what the database holds, all or nothing. Both sides must be at the current format. */
export async function importFrom(db: SQL, path: string, label: string): Promise<void> {
  using file = new Database(path, { readonly: true });
  const tables = tablesOf(file);
  await withSchemaLock(db, async (tx) => {
    await tx.unsafe(`LOCK TABLE ${tables}`);
    const owners = await tx`SELECT 1 FROM settings WHERE name = 'owner'`;
    if (owners.length > 0)
      throw new WalnutError("E_CONFLICT", `${label} already holds a Walnut that is set up; use an empty database`);
    await tx.unsafe(`TRUNCATE ${tables}`);
    for (const table of tables) {
      for (const page of pagesOf(file.query<Row, []>(`SELECT * FROM ${table}`).iterate()))
        await tx`INSERT INTO ${tx(table)} ${tx(page)}`;
    }
  });
}
