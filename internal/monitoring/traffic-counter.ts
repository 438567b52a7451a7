import { SECOND } from "../base/clock.ts";
import type { Observer } from "../base/http/visit.ts";

// It divides a minute, so that no report straddles two.
const REPORT_EVERY = 5 * SECOND;

/** Where the requests for every name that is not served by name are counted. */
export const OTHER_HOSTS = "other";

/** What one host name has answered. */
export interface Tally {
  /** By the first digit of the status. */
  replies: number[];
  milliseconds: number;
}

/** A few seconds of one process's requests. It is plain JSON, so it can come from another process. */
export interface TrafficReport {
  time: number;
  tallies: [host: string, tally: Tally][];
}

export function emptyTally(): Tally {
  return { replies: Array<number>(10).fill(0), milliseconds: 0 };
}

/** The part of counting that requests pay for: one map lookup and two additions. It sets no timer while idle. */
export class TrafficCounter {
  readonly #isNamed: (host: string) => boolean;
  readonly #deliver: (report: TrafficReport) => void;
  readonly #tallies = new Map<string, Tally>();
  #since = 0;
  #timer: Timer | undefined;

  /** Clients choose the Host header, so only the names that `isNamed` knows get a tally of their own. */
  constructor(isNamed: (host: string) => boolean, deliver: (report: TrafficReport) => void) {
    this.#isNamed = isNamed;
    this.#deliver = deliver;
  }

  readonly count: Observer = ({ host }, reply, milliseconds) => {
    const tally = this.#tallies.get(host) ?? this.#tallyFor(this.#isNamed(host) ? host : OTHER_HOSTS);
    const kind = reply ? (reply.status / 100) | 0 : 1;
    tally.replies[kind] = (tally.replies[kind] ?? 0) + 1;
    tally.milliseconds += milliseconds;
  };

  readonly flush = (): void => {
    if (this.#tallies.size === 0) return;
    clearTimeout(this.#timer);
    const tallies = [...this.#tallies];
    this.#tallies.clear();
    this.#deliver({ time: this.#since, tallies });
  };

  #tallyFor(host: string): Tally {
    if (this.#tallies.size === 0) {
      this.#since = Date.now();
      this.#timer = setTimeout(this.flush, REPORT_EVERY - (this.#since % REPORT_EVERY)).unref();
    }
    const tally = this.#tallies.get(host) ?? emptyTally();
    this.#tallies.set(host, tally);
    return tally;
  }
}
