import type { Database } from "bun:sqlite";
import { renameSync, rmSync, type Stats, statSync } from "node:fs";
import { dirname } from "node:path";
import { flushFolder } from "../base/disk/atomic-write.ts";
import { messageOf, tryRead } from "../base/errors.ts";
import { copyInto, RESCUED } from "./sqlite-file.ts";
import { DAMAGED, REPAIR_OR_RESTORE, Trouble } from "./trouble.ts";

const statsOf = (path: string): Stats | undefined => statSync(path, { throwIfNoEntry: false });

/** Watches the file that a server has open. SQLite goes on writing to a deleted one, and those writes are lost. */
export class OpenFile {
  readonly #db: Database;
  readonly #path: string;
  readonly #inodes: string;
  #size: number;
  #displaced: Trouble | undefined;
  #cutShort: Trouble | undefined;

  constructor(db: Database, path: string) {
    this.#db = db;
    this.#path = path;
    const stats = statsOf(path);
    this.#inodes = this.#inodesWith(stats);
    this.#size = stats?.size ?? 0;
  }

  /** Whether only the open connection still reaches the data. */
  get isDisplaced(): boolean {
    return this.#displaced !== undefined;
  }

  /** What has happened to the file. The first call to find it gone saves what is open. */
  check(): Trouble | undefined {
    const stats = statsOf(this.#path);
    if (!stats || this.#inodesWith(stats) !== this.#inodes) {
      this.#displaced ??= this.#rescue(stats ? "was replaced, or lost its journal," : "was deleted");
      return this.#displaced;
    }
    // It has been moved back, and the next write would outdate the copy.
    if (this.#displaced) rmSync(this.#path + RESCUED, { force: true });
    this.#displaced = undefined;
    if (stats.size < this.#size && stats.size < this.#sizeInUse()) {
      const explanation = `${this.#path} ${DAMAGED} (it was cut short or overwritten while in use); ${REPAIR_OR_RESTORE}`;
      this.#cutShort ??= new Trouble(DAMAGED, explanation);
    }
    this.#size = stats.size;
    return this.#cutShort;
  }

  #inodesWith(stats: Stats | undefined): string {
    return `${stats?.ino} ${statsOf(`${this.#path}-wal`)?.ino}`;
  }

  /** A file that VACUUM has shrunk is still this large. */
  #sizeInUse(): number {
    const select = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
    return tryRead(() => Number(this.#db.query(select).values()[0]?.[0])) ?? Infinity;
  }

  #rescue(fate: string): Trouble {
    const rescued = this.#path + RESCUED;
    let advice = `What was open is saved as ${rescued}: stop Walnut, and run "walnut db repair" to put it back`;
    try {
      const staged = `${rescued}.${process.pid}`;
      copyInto(this.#db, staged);
      renameSync(staged, rescued);
      flushFolder(dirname(rescued));
    } catch (error) {
      advice = `What is open could not be saved (${messageOf(error)}): run "walnut backup" before you stop Walnut`;
    }
    try {
      // SQLite leaves the journal of a moved file behind, where it would corrupt the next file of that name.
      this.#db.run("PRAGMA wal_checkpoint(TRUNCATE)");
    } catch {
      // The copy above does not depend on it.
    }
    return new Trouble(
      "has lost its file",
      `${this.#path} ${fate} while in use, so changes are refused. ${advice}`,
      true,
    );
  }
}
