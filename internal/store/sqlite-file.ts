// Opening walnut.db, and the files beside it.
import { constants, Database } from "bun:sqlite";
import { closeSync, existsSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { codeOf, tryRead } from "../base/errors.ts";
import { MIGRATIONS, refuseNewer } from "./migrations.ts";
import type { Contents, Opening } from "./sql.ts";
import { WRITE_SETTINGS } from "./sqlite-writes.ts";

export const STANDBY = ".standby";
/** What a server had open when the file was deleted or replaced. */
export const RESCUED = ".rescued";
/** Of a database's files. The journal is first, since beside another database it would corrupt that one. */
export const SUFFIXES = ["-wal", "-shm", STANDBY, RESCUED, ""];

const BLANK: Contents = { version: 0 };

export function versionOf(db: Database): number {
  return db.query<{ user_version: number }, []>("PRAGMA user_version").get()?.user_version ?? 0;
}

const sizeOf = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.size;
const createPrivately = (path: string): void => closeSync(openSync(path, "a", 0o600));

/** Where a database of this format is copied before a migration. */
export const copyPath = (path: string, format: number): string => `${path}.v${format}.bak`;

function migrate(db: Database, path: string): void {
  if (versionOf(db) === MIGRATIONS.length) return;
  db.transaction(() => {
    // Read again under the write lock: another process may have got here first.
    const found = versionOf(db);
    if (found === MIGRATIONS.length) return;
    if (found > 0) {
      using reader = new Database(path, { readonly: true });
      copyInto(reader, copyPath(path, found));
    }
    for (const migration of MIGRATIONS.slice(found)) db.run(migration);
    db.run(`PRAGMA user_version = ${MIGRATIONS.length}`);
  }).immediate();
}

export function copyInto(db: Database, copy: string): void {
  rmSync(copy, { force: true });
  createPrivately(copy);
  try {
    db.run("VACUUM INTO ?", [copy]);
  } catch (error) {
    rmSync(copy, { force: true });
    throw error;
  }
}

/** Renames those of the database's files that exist. Returns the database's new name, if any did. */
export function setAside(path: string, suffixes = SUFFIXES, ending = "bak"): string | undefined {
  const present = suffixes.filter((suffix) => existsSync(path + suffix));
  const time = new Date().toISOString().replace(/[-:]|\..*/g, "");
  let aside = `${path}.${time}.${ending}`;
  for (let n = 2; SUFFIXES.some((suffix) => existsSync(aside + suffix)); n++) aside = `${path}.${time}_${n}.${ending}`;
  for (const suffix of present) renameSync(path + suffix, aside + suffix);
  return present.length > 0 ? aside : undefined;
}

function contentsOf(db: Database): Contents {
  const version = versionOf(db);
  if (version === 0) return BLANK;
  const row = db.query<{ value: string }, []>("SELECT value FROM settings WHERE name = 'owner'").get();
  try {
    return { version, owner: row ? JSON.parse(row.value) : undefined };
  } catch {
    throw Object.assign(new Error("its settings cannot be read"), { code: "SQLITE_CORRUPT" });
  }
}

/** Makes the file if there is none, and brings it up to date. */
export function connect(path: string, admit?: Opening["admit"]): Database {
  // SQLite would take an empty file for a new database, and delete the journal beside it.
  if (path !== ":memory:" && !sizeOf(path)) {
    admit?.(BLANK);
    rmSync(path + STANDBY, { force: true });
    createPrivately(path);
  }
  const db = new Database(path, { strict: true });
  try {
    db.run("PRAGMA busy_timeout = 5000");
    refuseNewer(versionOf(db), path);
    admit?.(contentsOf(db));
    db.run(`PRAGMA journal_mode = WAL; ${WRITE_SETTINGS}`);
    migrate(db, path);
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

/** Reads the file where not even SQLite's index of the journal can be written. That is right only with no journal. */
export function connectFrozen(path: string): Database {
  if (sizeOf(`${path}-wal`)) throw new Error("the journal holds writes");
  const { SQLITE_OPEN_READONLY, SQLITE_OPEN_URI } = constants;
  return new Database(`${Bun.pathToFileURL(path)}?immutable=1`, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI);
}

export function connectUnchanged(path: string): Database {
  if (!sizeOf(path)) return new Database(":memory:");
  // A writer would fold an existing journal into the file, and a reader would leave a new journal behind.
  const db = new Database(path, existsSync(`${path}-wal`) ? { readonly: true } : { readwrite: true });
  try {
    db.run("PRAGMA busy_timeout = 5000; PRAGMA query_only = ON");
    versionOf(db);
    return db;
  } catch (error) {
    db.close();
    if (sizeOf(`${path}-wal`) || !/^SQLITE_(READONLY|CANTOPEN|IOERR|FULL)/.test(codeOf(error) ?? "")) throw error;
    return connectFrozen(path);
  }
}

/** Reads the file, and leaves it as it was. Where there is none, the database has no tables. */
export function connectToLook(path: string, admit?: Opening["admit"]): Database {
  const db = connectUnchanged(path);
  try {
    refuseNewer(versionOf(db), path);
    admit?.(contentsOf(db));
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

export function peek(path: string): Contents {
  using db = connectToLook(path);
  return contentsOf(db);
}

/** Undefined for a file that cannot be read. */
export function tryPeek(path: string): Contents | undefined {
  return tryRead(() => peek(path));
}
