// Whole databases, to and from a SQLite file. Rows go in pages, so that the size does not matter.
import { Database } from "bun:sqlite";
import type { SQL } from "bun";
import { WalnutError } from "../../base/errors.ts";
import { MIGRATIONS } from "../migrations.ts";
import { type Row, tablesOf, writeSnapshot } from "../snapshot.ts";
import { plainRows } from "./dialect.ts";
import { versionOf, withSchemaLock } from "./schema.ts";

/** A document may take megabytes, and other rows are small. */
const pageRows = (table: string): number => (table === "documents" ? 16 : 200);

/** The database may hold other programs' tables too. */
export function ownTables(): string[] {
  using model = new Database(":memory:");
  for (const migration of MIGRATIONS) model.run(migration);
  return tablesOf(model);
}

function* pagesOf(file: Database, table: string): Generator<Row[]> {
  let page: Row[] = [];
  for (const row of file.query<Row, []>(`SELECT * FROM ${table}`).iterate()) {
    if (page.push(row) < pageRows(table)) continue;
    yield page;
    page = [];
  }
  if (page.length > 0) yield page;
}

async function* rowsOf(tx: SQL, table: string): AsyncGenerator<Row> {
  await tx.unsafe(`DECLARE ${table} CURSOR FOR SELECT * FROM ${table}`);
  for (let full = true; full; ) {
    const page = plainRows(await tx.unsafe(`FETCH ${pageRows(table)} FROM ${table}`));
    yield* page;
    full = page.length === pageRows(table);
  }
}

export async function exportTo(db: SQL, path: string, atItsMoment?: () => void): Promise<void> {
  await db.begin("isolation level repeatable read read only", async (tx) => {
    const version = await versionOf(tx);
    atItsMoment?.();
    await writeSnapshot(path, { version, rowsOf: (table) => rowsOf(tx, table) });
  });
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
      for (const page of pagesOf(file, table)) await tx`INSERT INTO ${tx(table)} ${tx(page)}`;
    }
  });
}
