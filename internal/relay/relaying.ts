import { WalnutError } from "../base/errors.ts";
import type { Options } from "../config/options.ts";
import type { Hooks } from "../edge/hooks.ts";
import type { NetworkState } from "../monitoring/network.ts";
import type { RelayStore } from "../store/relay.ts";
import type { Relay } from "./relay.ts";
import type { HomeStatus } from "./schemas.ts";

interface Parts {
  store: RelayStore;
  options: Options;
  /** Whether this Walnut serves the name itself. */
  isOwn(host: string): boolean;
  isSetUp(): boolean;
  reload(): Promise<void>;
}

function obstacleIn({ tls, workers }: Options): string | undefined {
  if (tls === "off") return 'a relay needs its own HTTPS port, so "tls" cannot be off';
  return workers > 1 ? 'a relay joins each visitor to its home in one process, so "workers" must be 1' : undefined;
}

/** This Walnut as a relay. It loads the relay itself once there is a home. */
export class Relaying {
  readonly #parts: Parts;
  readonly #obstacle: string | undefined;
  #relay: Relay | undefined;
  #hooks: Hooks | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#obstacle = obstacleIn(parts.options);
  }

  get inUse(): boolean {
    return this.#relay !== undefined;
  }

  start(hooks: Hooks): void {
    this.#hooks = hooks;
    this.#relay?.attach(hooks);
  }

  async load(): Promise<void> {
    const homes = await this.#parts.store.homes();
    if (homes.length > 0 && !this.#relay) {
      const { Relay }: typeof import("./relay.ts") = require("./relay.ts");
      this.#relay = new Relay({ isOwn: this.#parts.isOwn, obstacle: this.#obstacle });
      if (this.#hooks) this.#relay.attach(this.#hooks);
    }
    this.#relay?.setHomes(homes);
  }

  passesOn(host: string): boolean {
    return !this.#obstacle && this.#relay?.homeFor(host) !== undefined;
  }

  list(): HomeStatus[] {
    return (this.#relay?.homes ?? []).map(({ record: { name, names }, state }) => ({ name, names, ...state }));
  }

  async states(): Promise<NetworkState[]> {
    if (this.list().length === 0) return [];
    const detail = `nothing is relayed: ${this.#obstacle}`;
    if (this.#obstacle) return [{ kind: "home", level: "error", detail, next: "change that, and restart Walnut" }];
    if (!this.#hooks) return [];
    const { homeState } = await import("./states.ts");
    return this.list().map((home) => homeState(home, this.#parts.options.database !== undefined));
  }

  /** Resolves with the token. */
  async add(name: string, names: string[]): Promise<string> {
    const { store, isOwn, isSetUp, reload } = this.#parts;
    if (!isSetUp()) throw new WalnutError("E_NOT_CONFIGURED", 'a relay needs a domain; run "walnut setup" first');
    if (this.#obstacle) throw new WalnutError("E_CONFLICT", this.#obstacle);
    const own = names.find(isOwn);
    if (own) throw new WalnutError("E_CONFLICT", `this Walnut serves ${own} itself, and its own names win`);
    const token = await (await import("./registry.ts")).addHome(store, name, names);
    await reload();
    return token;
  }

  async remove(name: string): Promise<void> {
    await (await import("./registry.ts")).removeHome(this.#parts.store, name);
    await this.#parts.reload();
  }
}
