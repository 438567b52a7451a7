import { Database } from "bun:sqlite";
import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { MIGRATIONS } from "./migrations.ts";
import { OpenFile } from "./open-file.ts";
import { type Row, writeSnapshot } from "./snapshot.ts";
import type { Opening, Sql, SqlValue, Statement } from "./sql.ts";
import { connect, connectFrozen, connectToLook, copyInto, RESCUED, setAside, versionOf } from "./sqlite-file.ts";
import { Standby } from "./standby.ts";
import { type Trouble, troubleOf } from "./trouble.ts";

// The store has more statements than the 20 that are kept by default.
Database.MAX_QUERY_CACHE_SIZE = 200;

const CHECK_FILE_EVERY = 5 * SECOND;

class Sqlite implements Sql {
  readonly #path: string;
  readonly #opening: Opening;
  readonly #serving: boolean;
  readonly #standby: Standby;
  #db: Database | undefined;
  #file: OpenFile | undefined;
  #fileTimer: Timer | undefined;
  #trouble: Trouble | undefined;
  #retryAt = 0;

  constructor(path: string, opening: Opening) {
    this.#path = path;
    this.#opening = opening;
    this.#serving = opening.access === "serve";
    this.#standby = new Standby(path, () => !this.#checkFile());
  }

  get trouble(): string | undefined {
    return (this.#checkFile() ?? this.#trouble)?.explanation;
  }

  async all<Found>(text: string, ...values: SqlValue[]): Promise<Found[]> {
    // With RETURNING, a write comes this way too.
    const lost = /^(?:INSERT|UPDATE|DELETE)/.test(text) && this.#checkFile();
    if (lost) throw lost;
    return this.read((db) => db.query<Found, SqlValue[]>(text).all(...values));
  }

  async one<Found>(text: string, ...values: SqlValue[]): Promise<Found | undefined> {
    return (await this.all<Found>(text, ...values))[0];
  }

  async run(...statement: Statement): Promise<number> {
    return this.#write((db) => [this.#run(db, statement)])[0] ?? 0;
  }

  async batch(statements: readonly Statement[]): Promise<number[]> {
    return this.#write((db) => db.transaction(() => statements.map((one) => this.#run(db, one))).immediate());
  }

  async snapshot(path: string, atItsMoment?: () => void): Promise<void> {
    try {
      const open = this.#db ?? this.#connect();
      const lost = this.#checkFile();
      if (this.#file?.isDisplaced) {
        atItsMoment?.();
        return copyInto(open, path);
      }
      if (lost) throw lost;
      using db = this.#serving ? new Database(this.#path, { readonly: true }) : connectToLook(this.#path);
      db.run("BEGIN");
      const version = versionOf(db);
      atItsMoment?.();
      await writeSnapshot(path, { version, rowsOf: (table) => db.query<Row, []>(`SELECT * FROM ${table}`).iterate() });
    } catch (error) {
      // Any other failure is the copy's.
      const trouble = troubleOf(error, this.#path);
      if (!trouble?.isLoss) throw error;
      this.#noted(trouble);
      throw trouble.forOwner();
    }
  }

  async close(): Promise<void> {
    await this.#standby.settle();
    clearInterval(this.#fileTimer);
    this.#checkFile();
    this.#file = undefined;
    this.#db?.close();
  }

  /** A server in trouble reads what it still can: the file without its locks, or else the standby. */
  read<Result>(query: (db: Database) => Result): Result {
    try {
      return this.#use(query);
    } catch (error) {
      if (error !== this.#trouble) throw error;
      const standby = (): Database => new Database(this.#standby.path, { readonly: true });
      const frozen = this.#db || this.#trouble?.isLoss ? [] : [() => connectFrozen(this.#path)];
      for (const open of [...frozen, standby]) {
        try {
          using db = open();
          if (versionOf(db) === MIGRATIONS.length) return query(db);
        } catch {
          // The first failure is the one to tell.
        }
      }
      throw error;
    }
  }

  #run(db: Database, [text, ...values]: Statement): number {
    const { changes } = db.query(text).run(...values);
    if (changes > 0) this.#standby.notice(text);
    return changes;
  }

  #write(change: (db: Database) => number[]): number[] {
    const lost = this.#checkFile();
    if (lost) throw lost;
    const counts = this.#use(change);
    // Damage stays, whichever pages can still be written.
    if (this.#trouble && !this.#trouble.isLoss && counts.some(Boolean)) this.#recover();
    return counts;
  }

  #use<Result>(work: (db: Database) => Result): Result {
    try {
      return work(this.#db ?? this.#connect());
    } catch (error) {
      throw this.#noted(error);
    }
  }

  /** Returns what to throw for the error. */
  #noted(error: unknown): unknown {
    const trouble = troubleOf(error, this.#path);
    if (!trouble) return error;
    // Only the owner sees a command's errors.
    if (!this.#serving) return trouble.forOwner();
    if (trouble.message !== this.#trouble?.message) log.error(trouble.explanation);
    this.#trouble = trouble;
    return trouble;
  }

  #checkFile(): Trouble | undefined {
    const wasDisplaced = this.#file?.isDisplaced;
    const lost = this.#file?.check();
    if (lost) this.#noted(lost);
    else if (wasDisplaced) this.#recover();
    return lost;
  }

  #connect(): Database {
    if (this.#trouble && performance.now() < this.#retryAt) throw this.#trouble;
    this.#retryAt = performance.now() + SECOND;
    const { access, admit } = this.#opening;
    this.#db = (access === "look" ? connectToLook : connect)(this.#path, admit);
    // The owner has gone on with this file, so a later repair must not go back to that copy.
    if (access !== "look") setAside(this.#path, [RESCUED]);
    if (this.#serving) {
      this.#file = new OpenFile(this.#db, this.#path);
      this.#fileTimer = setInterval(() => this.#checkFile(), CHECK_FILE_EVERY).unref();
    }
    if (this.#trouble) this.#recover();
    else if (this.#serving) this.#standby.refresh();
    return this.#db;
  }

  #recover(): void {
    this.#trouble = undefined;
    log.info(`${this.#path} works again`);
    this.#standby.refresh();
  }
}

/** A server opens even a file that is missing, damaged or cannot be written, if it can read enough to serve its sites. */
export function openSqlite(path: string, opening: Opening = {}): Sql {
  const sqlite = new Sqlite(path, opening);
  try {
    sqlite.read(versionOf);
    return sqlite;
  } catch (error) {
    if (error instanceof WalnutError && !sqlite.trouble) throw error;
    throw new WalnutError("E_UNAVAILABLE", sqlite.trouble ?? `cannot open ${path}: ${messageOf(error)}`);
  }
}
