import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";

const MAX_BACKOFF = 30 * SECOND;

/** The growing pause before a package that keeps failing is tried again. */
export class Backoff {
  #failures = 0;
  #notBefore = 0;

  fail(): void {
    // The first restart is immediate, so that one bad request costs the next caller nothing.
    const pause = this.#failures++ === 0 ? 0 : Math.min(MAX_BACKOFF, 125 * 2 ** this.#failures);
    this.#notBefore = performance.now() + pause;
  }

  reset(): void {
    this.#failures = 0;
    this.#notBefore = 0;
  }

  refuseIfWaiting(packageId: string): void {
    const wait = Math.ceil((this.#notBefore - performance.now()) / SECOND);
    if (wait <= 0) return;
    const message = `${packageId} keeps failing, and restarts in ${wait} s; the log has the cause`;
    throw new WalnutError("E_UNAVAILABLE", message, { headers: { "retry-after": String(wait) } });
  }
}
