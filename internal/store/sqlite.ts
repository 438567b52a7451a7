import { Database } from "bun:sqlite";
import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { MIGRATIONS } from "./migrations.ts";
import { type Row, writeSnapshot } from "./snapshot.ts";
import type { Sql, SqlValue, Statement } from "./sql.ts";
import { connect, connectFrozen, type Trouble, troubleOf, versionOf } from "./sqlite-file.ts";
import { Standby } from "./standby.ts";

// The store has more statements than the 20 that are kept by default.
Database.MAX_QUERY_CACHE_SIZE = 200;

class Sqlite implements Sql {
  readonly #path: string;
  readonly #serving: boolean;
  readonly #standby: Standby;
  #db: Database | undefined;
  #trouble: Trouble | undefined;
  #retryAt = 0;

  constructor(path: string, serving: boolean) {
    this.#path = path;
    this.#serving = serving;
    this.#standby = new Standby(path);
  }

  get trouble(): string | undefined {
    return this.#trouble?.explanation;
  }

  async all<Found>(text: string, ...values: SqlValue[]): Promise<Found[]> {
    return this.read((db) => db.query<Found, SqlValue[]>(text).all(...values));
  }

  async one<Found>(text: string, ...values: SqlValue[]): Promise<Found | undefined> {
    return this.read((db) => db.query<Found, SqlValue[]>(text).all(...values)[0]);
  }

  async run(...statement: Statement): Promise<number> {
    return this.#write((db) => [this.#run(db, statement)])[0] ?? 0;
  }

  async batch(statements: readonly Statement[]): Promise<number[]> {
    return this.#write((db) => db.transaction(() => statements.map((one) => this.#run(db, one))).immediate());
  }

  async snapshot(path: string, atItsMoment?: () => void): Promise<void> {
    using db = this.#use(() => new Database(this.#path, { readonly: true }));
    db.run("BEGIN");
    const version = versionOf(db);
    atItsMoment?.();
    await writeSnapshot(path, { version, rowsOf: (table) => db.query<Row, []>(`SELECT * FROM ${table}`).iterate() });
  }

  async close(): Promise<void> {
    await this.#standby.settle();
    this.#db?.close();
  }

  /** A server in trouble reads what it still can: the file without its locks, or else the standby. */
  read<Result>(query: (db: Database) => Result): Result {
    try {
      return this.#use(query);
    } catch (error) {
      if (error !== this.#trouble) throw error;
      const standby = (): Database => new Database(this.#standby.path, { readonly: true });
      const frozen = this.#db || this.#trouble?.isDamage ? [] : [() => connectFrozen(this.#path)];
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
    const counts = this.#use(change);
    // Damage stays, whichever pages can still be written.
    if (this.#trouble && !this.#trouble.isDamage && counts.some(Boolean)) this.#recover();
    return counts;
  }

  #use<Result>(work: (db: Database) => Result): Result {
    try {
      return work(this.#db ?? this.#connect());
    } catch (error) {
      const trouble = troubleOf(error, this.#path);
      if (!trouble) throw error;
      // Only the owner sees a command's errors.
      if (!this.#serving) throw new WalnutError("E_UNAVAILABLE", trouble.explanation);
      if (trouble.message !== this.#trouble?.message) log.error(trouble.explanation);
      this.#trouble = trouble;
      throw trouble;
    }
  }

  #connect(): Database {
    if (this.#trouble && performance.now() < this.#retryAt) throw this.#trouble;
    this.#retryAt = performance.now() + SECOND;
    this.#db = connect(this.#path);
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

/** A server opens even a file that is damaged or cannot be written, if it can read enough to serve its sites. */
export function openSqlite(path: string, serving = false): Sql {
  const sqlite = new Sqlite(path, serving);
  try {
    sqlite.read(versionOf);
    return sqlite;
  } catch (error) {
    if (error instanceof WalnutError && !sqlite.trouble) throw error;
    throw new WalnutError("E_UNAVAILABLE", sqlite.trouble ?? `cannot open ${path}: ${messageOf(error)}`);
  }
}
