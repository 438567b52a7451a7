import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import type { Rate } from "../sites/access-schema.ts";

/**
 * A token bucket for each key, kept as the time at which it will be full again.
 * Memory is bounded by two generations of keys: when the young one is full, the old one is forgotten.
 */
export class RateLimiter {
  readonly #generationSize: number;
  readonly #onSpend: ((key: string, rate: Rate) => void) | undefined;
  #young = new Map<string, number>();
  #old = new Map<string, number>();

  constructor(maxKeys: number, onSpend?: (key: string, rate: Rate) => void) {
    this.#onSpend = onSpend;
    this.#generationSize = maxKeys / 2;
  }

  get size(): number {
    return this.#young.size + this.#old.size;
  }

  /** Milliseconds until the key has a token; zero if it has one now. */
  wait(key: string, { count, period }: Rate, now = performance.now()): number {
    const fullAt = this.#young.get(key) ?? this.#revive(key) ?? now;
    // Less than a microsecond is a rounding error.
    const wait = fullAt - now - period + period / count;
    return wait > 0.001 ? wait : 0;
  }

  spend(key: string, rate: Rate, now = performance.now()): void {
    this.charge(key, rate.period / rate.count, now);
    this.#onSpend?.(key, rate);
  }

  /** Takes from the key's bucket what takes `cost` milliseconds to refill. */
  charge(key: string, cost: number, now = performance.now()): void {
    const fullAt = this.#young.get(key) ?? this.#old.get(key) ?? now;
    this.#keep(key, Math.max(fullAt, now) + cost);
  }

  /** A client that keeps trying is never forgotten. */
  #revive(key: string): number | undefined {
    const fullAt = this.#old.get(key);
    if (fullAt !== undefined) this.#keep(key, fullAt);
    return fullAt;
  }

  #keep(key: string, fullAt: number): void {
    if (this.#young.size >= this.#generationSize && !this.#young.has(key)) {
      [this.#old, this.#young] = [this.#young, new Map()];
    }
    this.#young.set(key, fullAt);
  }
}

export function tooMany(what: string, wait: number): WalnutError {
  const seconds = String(Math.ceil(wait / SECOND));
  const message = `too many ${what} from your address; try again in ${seconds} s`;
  return new WalnutError("E_RATE_LIMITED", message, { headers: { "retry-after": seconds } });
}
