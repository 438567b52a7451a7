import { statSync } from "node:fs";
import { WalnutError } from "../../base/errors.ts";
import type { Write } from "../sqlite-writes.ts";
import type { Outcome } from "./commit-group.ts";
import { encode, type Group } from "./group.ts";

interface Waiting extends PromiseWithResolvers<unknown[]> {
  write: Write;
}

// scripts/build.ts lists the thread as an entry point.
const THREAD = Bun.isStandaloneExecutable ? "./internal/store/group-commit/thread.ts" : `${import.meta.dir}/thread.ts`;
// Bounds the memory of a group, and how long it keeps other processes from writing.
const GROUP = { writes: 256, characters: 4 * 1024 * 1024 };
const MAX_GATHER_MS = 10;

/** Hands writes to a thread. Those that come while it waits for the disk share its next commit. */
export class Writer {
  readonly #path: string;
  readonly #inode: number;
  readonly #requireFile: () => void;
  readonly #waiting: Waiting[] = [];
  #thread: Worker | undefined;
  #draining: Promise<void> | undefined;
  #expected = 0;
  #gatherUntil = 0;

  /** `requireFile` throws if the file at the path is no longer the one that the server has open. */
  constructor(path: string, requireFile: () => void) {
    requireFile();
    this.#path = path;
    this.#inode = statSync(path).ino;
    this.#requireFile = requireFile;
  }

  /** Resolves once it is on disk. */
  write(write: Write): Promise<unknown[]> {
    const waiting = { write, ...Promise.withResolvers<unknown[]>() };
    this.#waiting.push(waiting);
    this.#draining ??= this.#drain();
    return waiting.promise;
  }

  async close(): Promise<void> {
    await this.#draining;
    if (this.#thread) await this.#ask(null);
    this.#thread?.terminate();
    this.#thread = undefined;
  }

  async #drain(): Promise<void> {
    do {
      await this.#gather();
      const [group, began] = [this.#nextGroup(), performance.now()];
      await this.#commit(group);
      const ended = performance.now();
      this.#expected = Math.min(GROUP.writes, group.length + this.#waiting.length);
      this.#gatherUntil = ended + Math.min(MAX_GATHER_MS, (ended - began) / 2);
    } while (this.#waiting.length > 0);
    this.#draining = undefined;
  }

  /** Callers that were just answered often write again. Without a short wait for them, they would miss every other commit. */
  async #gather(): Promise<void> {
    await new Promise(setImmediate);
    while (this.#waiting.length < this.#expected && performance.now() < this.#gatherUntil) await Bun.sleep(1);
  }

  #nextGroup(): Waiting[] {
    let characters = 0;
    const last = this.#waiting.findIndex(({ write }, index) => {
      for (const statement of write.statements) {
        for (const value of statement) characters += typeof value === "string" ? value.length : 0;
      }
      return index === GROUP.writes - 1 || characters > GROUP.characters;
    });
    return this.#waiting.splice(0, last < 0 ? Infinity : last + 1);
  }

  async #commit(group: Waiting[]): Promise<void> {
    try {
      this.#requireFile();
      const outcomes = await this.#ask({
        path: this.#path,
        inode: this.#inode,
        writes: group.map(({ write }) => write),
      });
      // What went into a deleted file must not be acknowledged.
      this.#requireFile();
      for (const [index, outcome] of outcomes.entries()) {
        if ("results" in outcome) group[index]?.resolve(outcome.results);
        else group[index]?.reject(Object.assign(new Error(), outcome.error));
      }
    } catch (error) {
      for (const { reject } of group) reject(error);
    }
  }

  #ask(group: Group | null): Promise<Outcome[]> {
    this.#thread ??= new Worker(THREAD);
    const thread = this.#thread;
    const { promise, resolve, reject } = Promise.withResolvers<Outcome[]>();
    thread.onmessage = ({ data }: MessageEvent<string>): void => resolve(JSON.parse(data));
    thread.onerror = ({ message }: ErrorEvent): void => {
      thread.terminate();
      this.#thread = undefined;
      reject(new WalnutError("E_UNAVAILABLE", "the database's writer has failed; try again", { cause: message }));
    };
    thread.postMessage(group && encode(group));
    return promise;
  }
}
