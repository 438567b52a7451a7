import { MINUTE, SECOND, within } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";

const AT_ONCE = 64;
/** A failure is tried again sooner, since the owner is fixing it and looks again. */
const FRESH_FOR = { success: 10 * SECOND, failure: SECOND };
/** How long a caller waits: briefly where there is a recent result to fall back on. */
const WAIT = { again: 250, first: 2.5 * SECOND };

interface Result {
  failure?: string;
  /** When the last probe ended. */
  at: number;
  running?: Promise<void>;
}

/** By key. Each rejects with the cause, and ends by itself. */
export type ProbeSet = ReadonlyMap<string, () => Promise<unknown>>;

/** Keeps the results of slow checks, so that asking often costs little. Nothing runs unless someone asks. */
export class Probes {
  readonly #results = new Map<string, Result>();

  /** Undefined too for what has not been probed yet. */
  failureOf(key: string): string | undefined {
    return this.#results.get(key)?.failure;
  }

  hasResult(key: string): boolean {
    return (this.#results.get(key)?.at ?? -1) >= 0;
  }

  /** Starts the probes that are due, the stalest first, and waits a bounded time for them. */
  async refresh(probes: ProbeSet): Promise<void> {
    const now = performance.now();
    this.#start(probes, ({ at, failure }) => now - at > FRESH_FOR[failure ? "failure" : "success"]);
    const running = this.#running();
    if (running.length === 0) return;
    const wait = running.some(({ at }) => now - at > MINUTE) ? WAIT.first : WAIT.again;
    await within(wait, Promise.all(running.map((result) => result.running)));
  }

  /** Runs every probe anew, and waits for them all. */
  async refreshAll(probes: ProbeSet): Promise<void> {
    const began = performance.now();
    do {
      await Promise.all(this.#running().map((result) => result.running));
      this.#start(probes, ({ at }) => at < began);
    } while (this.#running().length > 0);
  }

  #running(): Result[] {
    return [...this.#results.values()].filter(({ running }) => running);
  }

  #start(probes: ProbeSet, isDue: (result: Result) => boolean): void {
    for (const [key, { running }] of this.#results) if (!probes.has(key) && !running) this.#results.delete(key);
    const due = [...probes]
      .map(([key, probe]) => ({ key, probe, result: this.#results.get(key) ?? { at: -Number.MAX_VALUE } }))
      .filter(({ result }) => !result.running && isDue(result))
      .sort((a, b) => a.result.at - b.result.at);
    for (const { key, probe, result } of due.slice(0, AT_ONCE - this.#running().length)) {
      const finish = (failure?: string): void => void this.#results.set(key, { failure, at: performance.now() });
      const running = probe().then(
        () => finish(),
        (error: unknown) => finish(messageOf(error)),
      );
      this.#results.set(key, { ...result, running });
    }
  }
}
