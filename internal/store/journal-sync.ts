import { flush } from "../base/disk/atomic-write.ts";

/** Syncs a database's journal in the runtime's thread pool, so that a slow disk holds up no request but the writer's. */
export class JournalSync {
  readonly #journal: string;
  #last: Promise<void> = Promise.resolve();
  /** The sync that has not begun, which all who come meanwhile share. */
  #next: Promise<void> | undefined;

  constructor(database: string) {
    this.#journal = `${database}-wal`;
  }

  /** Resolves once all that has been committed is on disk. */
  request(): Promise<void> {
    this.#next ??= this.idle().then(() => {
      this.#next = undefined;
      // Closing it drops no lock: SQLite keeps those on its other two files.
      return flush(this.#journal);
    });
    this.#last = this.#next;
    return this.#next;
  }

  /** Resolves once the syncs that were requested have ended, well or not. */
  idle(): Promise<void> {
    return this.#last.catch(() => {});
  }
}
