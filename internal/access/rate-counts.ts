import { MINUTE } from "../base/clock.ts";
import { RateLimiter, tooMany } from "./rate-limiter.ts";

const WRONG_GUESSES = { count: 10, period: MINUTE };
const SHARE_EVERY = 250;
/** What fits in PostgreSQL's NOTIFY. */
const MAX_MESSAGE_BYTES = 7 * 1024;
const MAX_UNSHARED = 10_000;

/** The other workers and machines. */
interface Peers {
  readonly isAlone: boolean;
  announce(topic: "rate-counts", data: string): Promise<void>;
}

type Kind = "requests" | "guesses";

interface Spending {
  kind: Kind;
  key: string;
  /** The milliseconds that it takes to refill. */
  cost: number;
  /** The part of the client's allowance that it used. */
  share: number;
}

/** The clients nearest their limit come first. The others' counts stay with this process. */
function messageOf(spendings: Iterable<Spending>): string {
  let bytes = 0;
  const lines = [...spendings]
    .sort((a, b) => b.share - a.share)
    .values()
    .map(({ kind, key, cost }) => JSON.stringify([kind, key, cost]))
    .filter((line) => {
      bytes += Buffer.byteLength(line) + 1;
      return bytes <= MAX_MESSAGE_BYTES;
    });
  return `[${[...lines]}]`;
}

/**
 * What each client has spent. One for all sites, so that neither their number nor an edit of a file changes what is kept.
 * Each process decides alone and tells the others soon after, so no request waits for them.
 */
export class RateCounts {
  readonly requests = this.#limiter("requests", 50_000);
  /** Wrong passwords and client secrets. Apart, so that a crowd of requests cannot push them out. */
  readonly guesses = this.#limiter("guesses", 20_000);
  readonly #peers: Peers;
  readonly #unshared = new Map<string, Spending>();
  #timer: Timer | undefined;

  constructor(peers: Peers) {
    this.#peers = peers;
  }

  /** Counts a guess if it is wrong. Gives the milliseconds until its sender may guess; until then, none is right. */
  guess(sender: string, isRight: boolean): number {
    const wait = this.guesses.wait(sender, WRONG_GUESSES);
    if (wait === 0 && !isRight) this.guesses.spend(sender, WRONG_GUESSES);
    return wait;
  }

  /** Like `guess`, and throws if the sender must wait. */
  guessClientSecret(sender: string, isRight: boolean): void {
    const wait = this.guess(sender, isRight);
    if (wait > 0) throw tooMany("wrong client secrets", wait);
  }

  /** Takes another process's message. */
  hear(message: string): void {
    const spendings: [Kind, string, number][] = JSON.parse(message);
    for (const [kind, key, cost] of spendings) this[kind].charge(key, cost);
  }

  #limiter(kind: Kind, maxKeys: number): RateLimiter {
    return new RateLimiter(maxKeys, (key, { count, period }) => {
      if (this.#peers.isAlone) return;
      const spending = this.#unshared.get(key) ?? { kind, key, cost: 0, share: 0 };
      spending.cost += period / count;
      spending.share += 1 / count;
      if (this.#unshared.size < MAX_UNSHARED) this.#unshared.set(key, spending);
      this.#timer ??= setTimeout(() => this.#share(), SHARE_EVERY).unref();
    });
  }

  #share(): void {
    void this.#peers.announce("rate-counts", messageOf(this.#unshared.values()));
    this.#unshared.clear();
    this.#timer = undefined;
  }
}
