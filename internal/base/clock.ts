import { WalnutError } from "./errors.ts";
import { tidy } from "./readers/value.ts";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Wall-clock time and timers, handed in so that a test can live through a year in a moment. */
export interface Clock {
  now(): number;
  /** Returns a function that cancels the timer. */
  after(milliseconds: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(milliseconds, callback) {
    const timer = setTimeout(callback, milliseconds).unref();
    return () => clearTimeout(timer);
  },
};

/** Waits a bounded time for `work`, which is not stopped. Then it rejects with `late`'s error, if there is one. */
export function within<Result>(milliseconds: number, work: PromiseLike<Result>, late: () => Error): Promise<Result>;
export function within(milliseconds: number, work: PromiseLike<unknown>): Promise<unknown>;
export function within(milliseconds: number, work: PromiseLike<unknown>, late?: () => Error): Promise<unknown> {
  const { promise, resolve, reject } = Promise.withResolvers();
  const timer = setTimeout(() => (late ? reject(late()) : resolve(undefined)), milliseconds);
  work.then(resolve, reject);
  return promise.finally(() => clearTimeout(timer));
}

const UNITS: Record<string, number> = { "": SECOND, s: SECOND, m: MINUTE, h: HOUR, d: DAY, w: 7 * DAY, y: 365 * DAY };

export const DURATION = /^(?=.*[1-9])(\d{1,9}(?:\.\d+)?) ?([smhdwy]?)$/;

const UNIT_WORD = /\s*(?:(?=([smhdwy]))(?:sec(?:ond)?|min(?:ute)?|hour|hr|day|week|year)s?|([shdwy]))$/i;

/** `30d` for `30 Days`. A capital M is left alone, as it may mean months. */
export function shortDuration(typed: string): string {
  return tidy(typed.slice(0, 100)).replace(UNIT_WORD, (_, initial?: string, letter = "") =>
    (initial ?? letter).toLowerCase(),
  );
}

/** Milliseconds in `15m`, `12h` or `30d`. A bare number is seconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = ""] = DURATION.exec(shortDuration(text).toLowerCase()) ?? [];
  const duration = Number(amount) * (UNITS[unit] ?? 0);
  if (duration > 0) return duration;
  throw new WalnutError("E_USAGE", `"${text}" is not a duration; write it like 90s, 15m, 12h or 30d`);
}

/** `2030-01-31 09:05 UTC`. */
export function formatTime(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}
