import { Database } from "bun:sqlite";
import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Writer } from "./group-commit/writer.ts";
import { JournalSync } from "./journal-sync.ts";
import { MIGRATIONS } from "./migrations.ts";
import { OpenFile } from "./open-file.ts";
import { type Row, writeSnapshot } from "./snapshot.ts";
import type { Opening, Sql, SqlValue, Statement } from "./sql.ts";
import { connect, connectFrozen, connectToLook, copyInto, RESCUED, setAside, versionOf } from "./sqlite-file.ts";
import { runWrite, type Write } from "./sqlite-writes.ts";
import { Standby } from "./standby.ts";
import { type Trouble, troubleOf } from "./trouble.ts";

const CHECK_FILE_EVERY = 5 * SECOND;

class Sqlite implements Sql {
  readonly #path: string;
  readonly #opening: Opening;
  readonly #serving: boolean;
  readonly #standby: Standby;
  readonly #journal: JournalSync;
  #db: Database | undefined;
  #file: OpenFile | undefined;
  #writer: Promise<Writer> | undefined;
  #fileTimer: Timer | undefined;
  #trouble: Trouble | undefined;
  #retryAt = 0;

  constructor(path: string, opening: Opening) {
    this.#path = path;
    this.#opening = opening;
    this.#serving = opening.access === "serve";
    this.#standby = new Standby(path, () => !this.#checkFile());
    this.#journal = new JournalSync(path);
  }

  get trouble(): string | undefined {
    return (this.#checkFile() ?? this.#trouble)?.explanation;
  }

  expectManyWrites(): void {
    if (this.#serving) this.#writer ??= this.#startWriter();
  }

  async all<Found>(text: string, ...values: SqlValue[]): Promise<Found[]> {
    // With RETURNING, a write comes this way too.
    if (/^(?:INSERT|UPDATE|DELETE)/.test(text))
      return this.#write({ statements: [[text, ...values]], returning: true });
    return this.read((db) => db.query<Found, SqlValue[]>(text).all(...values));
  }

  async one<Found>(text: string, ...values: SqlValue[]): Promise<Found | undefined> {
    return (await this.all<Found>(text, ...values))[0];
  }

  async run(...statement: Statement): Promise<number> {
    return (await this.batch([statement]))[0] ?? 0;
  }

  async batch(statements: readonly Statement[]): Promise<number[]> {
    const counts = await this.#write<number>({ statements });
    for (const [index, [text]] of statements.entries()) if (counts[index]) this.#standby.notice(text);
    return counts;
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
    await this.#writer?.then((writer) => writer.close()).catch(() => {});
    await this.#journal.idle();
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

  /** Once there is a writer it takes every write, since this thread would block while that one has the lock. */
  async #write<Result>(write: Write): Promise<Result[]> {
    const results = this.#writer
      ? await this.#writer
          .then((writer) => writer.write(write))
          .catch((error: unknown) => Promise.reject(this.#noted(error)))
      : await this.#writeHere(write);
    // Damage stays, whichever pages can still be written.
    if (this.#trouble && !this.#trouble.isLoss && results.some(Boolean)) this.#recover();
    return results as Result[];
  }

  async #writeHere(write: Write): Promise<unknown[]> {
    this.#requireFile();
    const results = this.#use((db) =>
      write.statements.length === 1 ? runWrite(db, write) : db.transaction(runWrite).immediate(db, write),
    );
    if (!this.#serving) return results;
    // One that changed nothing may have found its work done by a write that is not on disk yet.
    await (results.some(Boolean) ? this.#journal.request() : this.#journal.idle()).catch((error: unknown) => {
      throw this.#checkFile() ?? this.#noted(error);
    });
    return results;
  }

  async #startWriter(): Promise<Writer> {
    const { Writer } = await import("./group-commit/writer.ts");
    try {
      return this.#use(() => new Writer(this.#path, () => this.#requireFile()));
    } catch (error) {
      this.#writer = undefined;
      throw error;
    }
  }

  #requireFile(): void {
    const lost = this.#checkFile();
    if (lost) throw lost;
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
      // A commit then leaves the sync to #writeHere. SQLite still syncs at a checkpoint, once in 4 MB.
      this.#db.run("PRAGMA synchronous = NORMAL");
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
