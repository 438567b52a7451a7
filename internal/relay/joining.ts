import { WalnutError } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import type { Options } from "../config/options.ts";
import type { Edge } from "../edge/edge.ts";
import type { NetworkState } from "../monitoring/network.ts";
import type { Membership, RelayStore } from "../store/relay.ts";
import type { RelayAddress } from "./dial.ts";
import type { JoinedStatus } from "./schemas.ts";
import type { Uplink } from "./uplink.ts";

const NO_TLS = 'a home answers the TLS that its relay passes on, so "tls" cannot be off';

interface Parts {
  store: RelayStore;
  options: Options;
  membership(): Membership | undefined;
  /** The names whose certificates have failed. */
  uncertified(): string[];
  reload(): Promise<void>;
}

/** This Walnut as a home. It loads the link's code once it has a relay. */
export class Joining {
  readonly #parts: Parts;
  readonly #reviews = new KeyedMutex();
  #edge: Edge | undefined;
  /** Only one process, of all workers and machines, makes a link. */
  #leads = false;
  #uplink: Uplink | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  start(edge: Edge): void {
    if (this.#parts.options.tls !== "off") this.#edge = edge;
  }

  /** A link outlasts the lead until another machine takes it, so that the pages stay up while the database is away. */
  lead(leads: boolean): Promise<void> {
    this.#leads = leads;
    return this.review();
  }

  /** Takes no new visitors. The relay holds them for a while, which may cover a restart. */
  drain(): void {
    this.#edge = undefined;
    this.#uplink?.drain();
  }

  /** Makes the link agree with what is stored. */
  review(): Promise<void> {
    return this.#reviews.run("link", async () => {
      const wanted = this.#parts.membership();
      if (Bun.deepEquals(wanted, this.#uplink?.membership)) return;
      this.#drop();
      if (!wanted || !this.#edge || !this.#leads) return;
      const { Uplink } = await import("./uplink.ts");
      await this.#edge?.moveToSecondServer();
      if (!this.#edge) return;
      this.#uplink = new Uplink(wanted, this.#edge, () => {
        if (!this.#leads) this.#drop();
      });
    });
  }

  status(): JoinedStatus | undefined {
    const { url, names } = this.#parts.membership() ?? {};
    if (!url || !names) return undefined;
    const { connected = false, address, failure } = this.#uplink?.state ?? {};
    const off = { detail: NO_TLS, next: 'change that, or run "walnut relay leave"' };
    const problem = this.#parts.options.tls === "off" ? off : failure && { detail: failure.detail, next: failure.next };
    return { url, names, connected, address, problem };
  }

  async states(): Promise<NetworkState[]> {
    const joined = this.status();
    return joined ? (await import("./states.ts")).joinedStates(joined, this.#parts.uncertified()) : [];
  }

  /** Stores nothing unless the relay takes the token. */
  async join(relay: RelayAddress): Promise<JoinedStatus> {
    const { store, options, reload } = this.#parts;
    if (options.tls === "off") throw new WalnutError("E_CONFLICT", NO_TLS);
    const names = await (await import("./uplink.ts")).askNames(relay);
    await store.join({ ...relay, names });
    // Asking has taken the place of any link with the same token.
    this.#drop();
    await reload();
    await this.#uplink?.tried;
    return this.status() ?? { url: relay.url, names, connected: false };
  }

  /** Resolves with the relay's URL. */
  async leave(): Promise<string> {
    const url = this.#parts.membership()?.url;
    if (!url) throw new WalnutError("E_NOT_FOUND", "this Walnut has joined no relay");
    await this.#parts.store.leave();
    await this.#parts.reload();
    return url;
  }

  #drop(): void {
    this.#uplink?.stop();
    this.#uplink = undefined;
  }
}
