// An rlimit cannot cap a guest's memory, as Bun reserves gigabytes of addresses. So the host watches it in /proc.

import { closeSync, openSync, readFileSync, readSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { tryRead } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";

// Threads and mappings cost kernel memory that no figure of the process shows. The runtime's pools grow with the cores.
const MAX_THREADS = 64 + 2 * availableParallelism();
const MAX_MAPPINGS = 8192;
const COUNT_MAPPINGS_EVERY = 10;
const MIN_ROOM_FOR_GARBAGE = 64 * 1024 * 1024;
// More than one, since a busy guest makes new garbage before it is measured again.
const MAX_COLLECTIONS = 3;

export interface Usage {
  /** What the process holds for itself, with its page tables. */
  bytes: number;
  threads: number;
  /** The kernel then reports no memory, although the other threads still hold it. */
  mainThreadEnded: boolean;
}

/** `status` is the text of /proc/PID/status. */
export function parseUsage(status: string): Usage {
  const sizes = [...status.matchAll(/^(?:RssAnon|RssShmem|VmSwap|VmPTE):\s+(\d+)/gm)];
  const threads = Number(/^Threads:\s+(\d+)/m.exec(status)?.[1]);
  return {
    bytes: sizes.reduce((total, [, kilobytes]) => total + 1024 * Number(kilobytes), 0),
    threads,
    mainThreadEnded: sizes.length === 0 && threads > 1,
  };
}

export function usageOf(pid: number): Usage | undefined {
  return tryRead(() => parseUsage(readFileSync(`/proc/${pid}/status`, "latin1")));
}

/** Reads no further than the limit, as there may be a million. */
function hasTooManyMappings(pid: number): boolean {
  const page = Buffer.allocUnsafe(4096);
  let [count, file] = [0, -1];
  try {
    file = openSync(`/proc/${pid}/maps`, "r");
    for (let size = 1; size > 0 && count <= MAX_MAPPINGS; ) {
      size = readSync(file, page);
      count += page.toString("latin1", 0, size).split("\n").length - 1;
    }
  } catch {
    // The process has ended.
  } finally {
    if (file >= 0) closeSync(file);
  }
  return count > MAX_MAPPINGS;
}

/** If the machine runs out of memory between two checks, the kernel should end the guest and not the host. */
export function raiseOomScore(pid: number): void {
  try {
    writeFileSync(`/proc/${pid}/oom_score_adj`, "1000");
  } catch {
    // There is no such file on macOS.
  }
}

interface MemoryLimitOptions {
  pid: number;
  bytes: number;
  /** For how many checks in a row the guest may be over its limit, while it is too busy to collect. */
  graceChecks: number;
  /** Asks the guest to collect its garbage. */
  collect(): Promise<unknown>;
}

/** Holds a guest to its limit. What it holds may be garbage, so it is asked to collect before it is blamed. */
export class MemoryLimit {
  readonly #options: MemoryLimitOptions;
  readonly #ceiling: number;
  #checks = 0;
  #checksOver = 0;
  #vainCollections = 0;
  #collecting = false;

  constructor(options: MemoryLimitOptions) {
    this.#options = options;
    this.#ceiling = options.bytes + Math.max(MIN_ROOM_FOR_GARBAGE, options.bytes / 2);
  }

  /** Says why the guest must stop, if it must. */
  check(): string | undefined {
    const { pid, bytes, graceChecks } = this.#options;
    const usage = usageOf(pid);
    if (!usage) return undefined;
    if (usage.mainThreadEnded) return "its main thread ended";
    if (usage.threads > MAX_THREADS) return `it started more than ${MAX_THREADS} threads`;
    if (++this.#checks % COUNT_MAPPINGS_EVERY === 0 && hasTooManyMappings(pid))
      return `it made more than ${MAX_MAPPINGS} memory mappings`;
    if (this.#forgiveIfWithin(usage)) return undefined;
    if (usage.bytes > this.#ceiling || this.#vainCollections >= MAX_COLLECTIONS || ++this.#checksOver > graceChecks)
      return `it used more memory than its limit of ${formatBytes(bytes)}`;
    if (!this.#collecting) void this.#collect();
    return undefined;
  }

  #forgiveIfWithin(usage: Usage | undefined): boolean {
    if (usage && usage.bytes > this.#options.bytes) return false;
    this.#checksOver = 0;
    this.#vainCollections = 0;
    return true;
  }

  async #collect(): Promise<void> {
    this.#collecting = true;
    await this.#options.collect().catch(() => {});
    this.#collecting = false;
    if (!this.#forgiveIfWithin(usageOf(this.#options.pid))) this.#vainCollections++;
  }
}
