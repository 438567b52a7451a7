import { Database } from "bun:sqlite";
import { existsSync, renameSync } from "node:fs";
import { MINUTE, SECOND } from "../base/clock.ts";
import { type Row, writeSnapshot } from "./snapshot.ts";
import { STANDBY, versionOf } from "./sqlite-file.ts";

/** The rows that a server reads in order to start, and a few that a repair should not do without, by table. */
const KEPT: Record<string, string> = {
  settings: "TRUE",
  secrets: "TRUE",
  certificates: "TRUE",
  certificate_attempts: "TRUE",
  acme_accounts: "TRUE",
  signing_keys: "TRUE",
  users: "disabled = 1",
  sessions: "ended = 1",
};
const CHANGE = new RegExp(`^(?:INSERT INTO|UPDATE|DELETE FROM) (?:${Object.keys(KEPT).join("|")})\\b`);

export const isWholeInStandby = (table: string): boolean => KEPT[table] === "TRUE";

/** A small copy beside the database, from which a server can start and serve its sites when that one cannot be read. */
export class Standby {
  readonly path: string;
  readonly #database: string;
  readonly #isInPlace: () => boolean;
  #timer: Timer | undefined;
  #saving = Promise.resolve();
  #savedAt = -Infinity;

  /** `isInPlace` says whether the file at that path is still the one that was opened. */
  constructor(database: string, isInPlace: () => boolean) {
    this.#isInPlace = isInPlace;
    this.#database = database;
    this.path = database + STANDBY;
  }

  /** Is shown each statement that has changed something. A server makes the first copy, and all keep it fresh. */
  notice(statement: string): void {
    if (CHANGE.test(statement) && (this.#savedAt >= 0 || existsSync(this.path))) this.refresh();
  }

  /** Soon, but seldom, so that a run of changes does not wear out a memory card. */
  refresh(): void {
    const wait = Math.max(SECOND, this.#savedAt + MINUTE - performance.now());
    this.#timer ??= setTimeout(() => this.settle(), wait).unref();
  }

  /** Saves now what is waiting. If the database or the disk fails, the earlier copy stays, which is its purpose. */
  settle(): Promise<void> {
    if (this.#timer) this.#saving = this.#saving.then(() => this.#save()).catch(() => {});
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return this.#saving;
  }

  async #save(): Promise<void> {
    if (!this.#isInPlace()) return;
    this.#savedAt = performance.now();
    const staged = `${this.path}.${process.pid}`;
    using db = new Database(this.#database, { readonly: true });
    db.run("BEGIN");
    await writeSnapshot(staged, {
      version: versionOf(db),
      rowsOf: (table) =>
        KEPT[table] ? db.query<Row, []>(`SELECT * FROM ${table} WHERE ${KEPT[table]}`).iterate() : undefined,
    });
    renameSync(staged, this.path);
  }
}
