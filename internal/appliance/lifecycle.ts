import type { Edge } from "../edge/edge.ts";

type Step<Argument = void> = (argument: Argument) => unknown;

/** The moments at which the wired parts act. */
export class Lifecycle {
  readonly #starts: Step<Edge>[] = [];
  readonly #reloads: Step[] = [];
  readonly #leads: Step<boolean>[] = [];
  readonly #drains: Step[] = [];
  readonly #stops: Step[] = [];

  /** Once the ports are open. A one-off command never gets here. */
  onStart(step: Step<Edge>): void {
    this.#starts.push(step);
  }

  /**
   * For work that exactly one process of all workers and machines does: `true` when this one takes it on, and `false`
   * when it must leave it, which may happen many times. Not called at a stop.
   */
  onLead(step: Step<boolean>): void {
    this.#leads.push(step);
  }

  /** After the owner, the secrets, the options and the sites have been read again. */
  onReload(step: Step): void {
    this.#reloads.push(step);
  }

  /** At a stop, before the wait for the requests in progress. */
  onDrain(step: Step): void {
    this.#drains.push(step);
  }

  /** In reverse order, whether or not there was a start. */
  onStop(step: Step): void {
    this.#stops.unshift(step);
  }

  async start(edge: Edge): Promise<void> {
    for (const step of this.#starts) await step(edge);
  }

  async lead(leads: boolean): Promise<void> {
    for (const step of this.#leads) await step(leads);
  }

  async reloaded(): Promise<void> {
    for (const step of this.#reloads) await step();
  }

  drain(): void {
    for (const step of this.#drains) step();
  }

  async stop(): Promise<void> {
    for (const step of this.#stops.splice(0)) await step();
  }
}
