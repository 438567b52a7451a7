// Fills a new database with the rows that a damaged file and its standby still give.

import { Database } from "bun:sqlite";
import { tryRead } from "../../base/errors.ts";
import { type Row, tablesOf } from "../snapshot.ts";
import type { SqlValue } from "../sql.ts";
import { isWholeInStandby } from "../standby.ts";
import { countIndexEntries, rowsOfTable, rowsOnPage, type Salvaged, UNREADABLE } from "./btree.ts";
import type { Pages } from "./pages.ts";

/** A row that was deleted from these would let someone back in, so none is taken from a page that may be out of use. */
const CREDENTIALS = [
  "signing_keys",
  "sessions",
  "cloud_sessions",
  "profiles",
  "passkeys",
  "invitations",
  "emailed_codes",
  "authorizations",
  "admin_tokens",
  "login_links",
];
const JSON_COLUMNS = ["settings.value", "documents.body", "certificate_attempts.attempts", "package_keys.jwk"];

interface Column {
  name: string;
  type: string;
  notnull: number;
}

/** A table that could not be read whole. */
export interface Damage {
  table: string;
  /** Rows that the file still gave. */
  read: number;
  fromStandby: number;
  /** The standby had the whole table, as it was a little earlier. */
  isCovered?: boolean;
  /** How many it had, if its index still says. */
  had?: number;
  /** Some came from pages of which it is not known whether they were in use. */
  mayHoldDeleted?: boolean;
}

function isJson(value: SqlValue | undefined): boolean {
  return tryRead(() => JSON.parse(String(value))) !== undefined;
}

class Table {
  readonly #db: Database;
  readonly columns: Column[];

  constructor(
    db: Database,
    readonly name: string,
  ) {
    this.#db = db;
    this.columns = db.query<Column, []>(`PRAGMA table_info(${name})`).all();
  }

  /** A row from before a column was added is shorter. */
  fits(row: SqlValue[]): boolean {
    return row.every((value, index) => {
      const column = this.columns[index];
      if (!column || value === null) return column?.notnull === 0;
      if (typeof value !== (column.type === "TEXT" ? "string" : "number")) return false;
      return !JSON_COLUMNS.includes(`${this.name}.${column.name}`) || isJson(value);
    });
  }

  /** False if the table has that row's key already. */
  add(row: SqlValue[], names = this.columns.slice(0, row.length).map(({ name }) => name)): boolean {
    const insert = `INSERT OR IGNORE INTO ${this.name} (${names}) VALUES (${names.map(() => "?")})`;
    return this.#db.query(insert).run(...row).changes > 0;
  }
}

/** The first page of each table and index. The schema's rows are looked for everywhere, if its own tree is damaged. */
function rootsIn(pages: Pages, seen: Set<number>): Map<SqlValue | undefined, number> {
  const isSchema = (row: Salvaged): row is SqlValue[] =>
    row !== UNREADABLE && row.length === 5 && (row[0] === "table" || row[0] === "index") && typeof row[3] === "number";
  const rows = [...rowsOfTable(pages, 1, seen)];
  if (!rows.every(isSchema)) {
    for (let page = 2; page <= pages.count; page++) {
      const found = [...rowsOnPage(pages, page)].filter(isSchema);
      if (found.length > 0) seen.add(page);
      rows.unshift(...found);
    }
  }
  return new Map(rows.filter(isSchema).map(([, name, , root]) => [name, Number(root)]));
}

/** A leaf whose branch is lost does not name its table, so it goes to the only one that its rows fit. */
function salvageOrphans(pages: Pages, seen: Set<number>, tables: Table[], damage: Map<string, Damage>): void {
  const free = pages.free();
  const candidates = free ? tables.filter(({ name }) => damage.has(name)) : tables;
  for (let page = 2; page <= pages.count; page++) {
    if (seen.has(page) || free?.has(page)) continue;
    const rows = [...rowsOnPage(pages, page)].filter((row) => row !== UNREADABLE);
    const [table, rival] = candidates.filter((one) =>
      rows.some((row) => row.length === one.columns.length && one.fits(row)),
    );
    const found = table && !rival ? damage.get(table.name) : undefined;
    if (!table || !found || (!free && CREDENTIALS.includes(table.name))) continue;
    const added = rows.filter((row) => table.fits(row) && table.add(row)).length;
    found.read += added;
    if (added > 0 && !free) found.mayHoldDeleted = true;
  }
}

export function salvageFile(db: Database, pages: Pages): Damage[] {
  const seen = new Set<number>();
  const roots = rootsIn(pages, seen);
  const tables = tablesOf(db).map((name) => new Table(db, name));
  const damage = new Map<string, Damage>();
  for (const table of tables) {
    const root = roots.get(table.name);
    let [read, isWhole] = [0, root !== undefined];
    for (const row of root ? rowsOfTable(pages, root, seen) : []) {
      if (row !== UNREADABLE && table.fits(row) && table.add(row)) read++;
      else isWhole = false;
    }
    if (isWhole) continue;
    const had = countIndexEntries(pages, roots.get(`sqlite_autoindex_${table.name}_1`) ?? 0);
    damage.set(table.name, { table: table.name, read, fromStandby: 0, had });
  }
  if (damage.size > 0) salvageOrphans(pages, seen, tables, damage);
  return [...damage.values()].filter(({ read, had }) => read !== had);
}

/** For a file that is none of this root's. */
export function allLost(db: Database): Damage[] {
  return tablesOf(db).map((table) => ({ table, read: 0, fromStandby: 0 }));
}

/** Only into damaged tables: what a whole one lacks has been deleted since. */
export function addFromStandby(db: Database, path: string, damage: Damage[]): void {
  for (const found of damage) {
    const table = new Table(db, found.table);
    try {
      using standby = new Database(path, { readonly: true });
      for (const row of standby.query<Row, []>(`SELECT * FROM ${table.name}`).iterate()) {
        if (table.add(Object.values(row), Object.keys(row))) found.fromStandby++;
      }
      found.isCovered = isWholeInStandby(table.name);
    } catch {
      // The standby does not keep this table, or is itself missing or damaged.
    }
  }
}
