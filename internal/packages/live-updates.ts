import { WalnutError } from "../base/errors.ts";
import type { Hub } from "../capabilities/channels/hub.ts";
import type { Scope } from "../store/package-data/scope.ts";

/** Joins this process's listeners to the events of all processes. Their code loads with the first listener. */
export class LiveUpdates {
  readonly #announce: (event: string) => Promise<void>;
  #hub: Hub | undefined;
  #isClosed = false;

  /** `announce` tells the other processes. */
  constructor(announce: (event: string) => Promise<void>) {
    this.#announce = announce;
  }

  broadcast(event: string): Promise<void> {
    this.#hub?.deliver(event);
    return this.#announce(event);
  }

  /** Takes another process's event. With none, some may have been lost. */
  hear(event: string | undefined): void {
    if (event === undefined) this.#hub?.endAll();
    else this.#hub?.deliver(event);
  }

  count(scope: Scope): number {
    return this.#hub?.count(scope) ?? 0;
  }

  async hub(): Promise<Hub> {
    const { Hub } = await import("../capabilities/channels/hub.ts");
    if (this.#isClosed) throw new WalnutError("E_UNAVAILABLE", "the server is stopping; try again");
    this.#hub ??= new Hub();
    return this.#hub;
  }

  /** For a server that stops, and would otherwise wait for streams that never end. */
  close(): void {
    this.#isClosed = true;
    this.#hub?.endAll();
  }
}
