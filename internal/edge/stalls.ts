import { SECOND } from "../base/clock.ts";
import { IDLE } from "./port.ts";

const SWEEP_EVERY = 5 * SECOND;

export interface Stallable {
  /** The client has kept it waiting for the limit. */
  stalled(): void;
}

/** The sweep in which each wait began. One timer serves all, since a timer for each request is a measurable cost. */
const waits = new Map<Stallable, number>();
let sweeps = 0;

setInterval(() => {
  sweeps++;
  for (const [waiter, since] of waits) {
    if ((sweeps - since) * SWEEP_EVERY > IDLE && waits.delete(waiter)) waiter.stalled();
  }
}, SWEEP_EVERY).unref();

/** Starts the wait, or starts it again. */
export function awaitClient(waiter: Stallable): void {
  waits.set(waiter, sweeps);
}

export function stopAwaiting(waiter: Stallable): void {
  waits.delete(waiter);
}
