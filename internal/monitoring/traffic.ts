import { DAY, HOUR, MINUTE } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Store } from "../store/store.ts";
import type { TrafficPoint } from "../store/traffic.ts";
import { emptyTally, OTHER_HOSTS, type Tally, type TrafficReport } from "./traffic-counter.ts";

export const RANGES = {
  hour: { step: MINUTE, points: 60 },
  day: { step: 30 * MINUTE, points: 48 },
  week: { step: 3 * HOUR, points: 56 },
} as const;

const KEEP = 8 * DAY;
const MAX_HOSTS = 1000;

interface Parts {
  store: Store["traffic"];
  /** The chart leaves out the admin API's name, or an open dashboard would chart itself. */
  isAdmin(host: string): boolean;
  /** Has this process's counter deliver what it holds. */
  catchUp(): void;
}

function emptyPoint(time: number): TrafficPoint {
  return { time, requests: 0, clientErrors: 0, serverErrors: 0 };
}

function addTo(sum: TrafficPoint, { requests, clientErrors, serverErrors }: Omit<TrafficPoint, "time">): void {
  sum.requests += requests;
  sum.clientErrors += clientErrors;
  sum.serverErrors += serverErrors;
}

/** Sums the counters' reports: by host for metrics, and by minute for the chart, with one write a minute. */
export class Traffic {
  readonly #parts: Parts;
  readonly #totals = new Map<string, Tally>();
  /** The minutes that are not stored yet. */
  readonly #minutes = new Map<number, TrafficPoint>();
  #timer: Timer | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  readonly add = ({ time, tallies }: TrafficReport): void => {
    for (const [host, { replies, milliseconds }] of tallies) {
      const total = this.#totalFor(host);
      total.replies = total.replies.map((count, kind) => count + (replies[kind] ?? 0));
      total.milliseconds += milliseconds;
      if (this.#parts.isAdmin(host)) continue;
      const requests = replies.reduce((sum, count) => sum + count);
      addTo(this.#minuteAt(time), { requests, clientErrors: replies[4] ?? 0, serverErrors: replies[5] ?? 0 });
    }
  };

  /** Since the server started. */
  totals(): [host: string, tally: Tally][] {
    this.#parts.catchUp();
    return [...this.#totals];
  }

  /** Oldest first, up to the period that is still running, with no gaps. */
  async history(range: keyof typeof RANGES): Promise<TrafficPoint[]> {
    const { step, points } = RANGES[range];
    const from = (Math.floor(Date.now() / step) - points + 1) * step;
    const stored = await this.#parts.store.since(from, step);
    this.#parts.catchUp();
    const history = Array.from({ length: points }, (_, index) => emptyPoint(from + index * step));
    for (const point of [...stored, ...this.#minutes.values()]) {
      const period = history[Math.floor((point.time - from) / step)];
      if (period) addTo(period, point);
    }
    return history;
  }

  async save(): Promise<void> {
    this.#parts.catchUp();
    clearTimeout(this.#timer);
    const minutes = [...this.#minutes.values()];
    this.#minutes.clear();
    for (const minute of minutes) {
      await this.#parts.store
        .add(minute, minute.time - KEEP)
        .catch((error) => log.warn(`a minute's traffic count was not stored: ${messageOf(error)}`));
    }
  }

  #totalFor(host: string): Tally {
    const name = this.#totals.has(host) || this.#totals.size < MAX_HOSTS ? host : OTHER_HOSTS;
    const total = this.#totals.get(name) ?? emptyTally();
    this.#totals.set(name, total);
    return total;
  }

  #minuteAt(time: number): TrafficPoint {
    if (this.#minutes.size === 0) this.#timer = setTimeout(() => this.save(), MINUTE).unref();
    const start = time - (time % MINUTE);
    const minute = this.#minutes.get(start) ?? emptyPoint(start);
    this.#minutes.set(start, minute);
    return minute;
  }
}
