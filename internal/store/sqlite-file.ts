// Opening walnut.db, and what its failures mean.
import { constants, Database } from "bun:sqlite";
import { closeSync, existsSync, openSync, rmSync, statSync } from "node:fs";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import { MIGRATIONS, refuseNewer } from "./migrations.ts";

export const STANDBY = ".standby";
/** Of a database's files. The journal is first, since beside another database it would corrupt that one. */
export const SUFFIXES = ["-wal", "-shm", STANDBY, ""];

const DAMAGED = "is damaged";
const TROUBLES: [code: RegExp, problem: string, advice: string][] = [
  [/^SQLITE_(CORRUPT|NOTADB)/, DAMAGED, 'stop Walnut, move its root aside, and run "walnut restore"'],
  [/^(SQLITE_FULL|ENOSPC|EDQUOT)/, "has no room on its disk", "free some space"],
  [/^SQLITE_IOERR/, "is on a disk that is full or failing", "free some space, and check the disk"],
  [
    /^(SQLITE_(READONLY|CANTOPEN)|EROFS|EACCES)/,
    "cannot be written",
    "check its owner, and that its disk is not read-only",
  ],
  [/^SQLITE_BUSY/, "is locked by another program", "end that program"],
];

/** A failure of the file or its disk, and not of a statement. Only its cause names the path. */
export class Trouble extends WalnutError {
  readonly isDamage: boolean;

  constructor(
    problem: string,
    readonly explanation: string,
  ) {
    super("E_UNAVAILABLE", `the database ${problem}`, { cause: explanation });
    this.isDamage = problem === DAMAGED;
  }
}

export function troubleOf(error: unknown, path: string): Trouble | undefined {
  if (error instanceof Trouble) return error;
  const [, problem, advice] = TROUBLES.find(([code]) => code.test(codeOf(error) ?? "")) ?? [];
  return problem ? new Trouble(problem, `${path} ${problem} (${messageOf(error)}); ${advice}`) : undefined;
}

export function versionOf(db: Database): number {
  return db.query<{ user_version: number }, []>("PRAGMA user_version").get()?.user_version ?? 0;
}

const sizeOf = (path: string): number | undefined => statSync(path, { throwIfNoEntry: false })?.size;
const createPrivately = (path: string): void => closeSync(openSync(path, "a", 0o600));

function migrate(db: Database, path: string): void {
  if (versionOf(db) === MIGRATIONS.length) return;
  db.transaction(() => {
    // Read again under the write lock: another process may have got here first.
    const found = versionOf(db);
    if (found === MIGRATIONS.length) return;
    if (found > 0) copyAside(path, `${path}.v${found}.bak`);
    for (const migration of MIGRATIONS.slice(found)) db.run(migration);
    db.run(`PRAGMA user_version = ${MIGRATIONS.length}`);
  }).immediate();
}

function copyAside(path: string, copy: string): void {
  rmSync(copy, { force: true });
  createPrivately(copy);
  using reader = new Database(path, { readonly: true });
  try {
    reader.run("VACUUM INTO ?", [copy]);
  } catch (error) {
    rmSync(copy, { force: true });
    throw error;
  }
}

function prepareFile(path: string): void {
  if (!existsSync(path)) {
    rmSync(path + STANDBY, { force: true });
    createPrivately(path);
  } else if (sizeOf(path) === 0 && existsSync(path + STANDBY)) {
    // SQLite would take it for a new database, and Walnut would offer setup.
    throw Object.assign(new Error("it is empty"), { code: "SQLITE_CORRUPT" });
  }
}

/** Makes the file if there is none, and brings it up to date. */
export function connect(path: string): Database {
  if (path !== ":memory:") prepareFile(path);
  const db = new Database(path, { strict: true });
  try {
    db.run("PRAGMA busy_timeout = 5000");
    refuseNewer(versionOf(db), path);
    // FULL, because a Pi loses power and an acknowledged write must survive that.
    db.run("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON");
    // A journal that one large write has grown gives its room back.
    db.run(`PRAGMA journal_size_limit = ${16 * 1024 * 1024}`);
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
