import { messageOf } from "../base/errors.ts";
import { KeyedMutex } from "../base/locks.ts";
import { log } from "../base/log.ts";
import { recordTypeOf } from "../base/net/addresses.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";
import { failureOf, providerFor } from "../dns/provider.ts";
import { entryFor } from "../dns/zones.ts";
import type { NetworkState } from "../monitoring/network.ts";
import { isAmong } from "../relay/names.ts";
import type { SettingsStore } from "../store/settings.ts";
import { discoverAddresses } from "./public-address.ts";

const SETTING = "dynamic-dns";
const CHECK_URL = 'check this machine\'s network, and "address-url" in walnut.yml';
const CHECK_DNS = 'check "dns" in walnut.yml';

/** What the last round left. Stored, for the other processes and for providers whose records cannot be read. */
interface Outcome {
  /** A digest of the providers and the names. Once they change, anyone may have written the records. */
  basis: string;
  /** The address last written, by the name and the type. */
  written: Record<string, string>;
  states: NetworkState[];
}

interface Parts {
  options: Options;
  root: string;
  settings: SettingsStore;
  domain(): string | undefined;
  /** The names that a relay passes on, whose records must lead there. */
  relayed(): string[];
}

function failed(detail: string, next: string): NetworkState {
  return { kind: "dynamic-dns", level: "error", detail, next };
}

/** Keeps the A and AAAA records of the `dynamic-dns` option at this machine's public addresses. */
export class AddressUpdater {
  readonly #parts: Parts;
  readonly #rounds = new KeyedMutex();
  #timer: Timer | undefined;
  #started = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Updates now, and then at the option's interval. */
  start(): void {
    this.#started = true;
    this.update()
      .catch((error: unknown) => log.warn("dynamic DNS failed", { cause: messageOf(error) }))
      .finally(() => {
        const every = this.#parts.options["dynamic-dns"]?.every;
        clearTimeout(this.#timer);
        if (this.#started && every) this.#timer = setTimeout(() => this.start(), Math.min(every, 2 ** 31 - 1)).unref();
      });
  }

  stop(): void {
    this.#started = false;
    clearTimeout(this.#timer);
  }

  async states(): Promise<NetworkState[]> {
    return (await this.#parts.settings.get<Outcome>(SETTING))?.states ?? [];
  }

  update(): Promise<NetworkState[]> {
    return this.#rounds.run(SETTING, async () => {
      const { settings, options, relayed } = this.#parts;
      const names = this.#names();
      const basis = Bun.CryptoHasher.hash("sha256", JSON.stringify([options.dns, names, relayed()]), "hex");
      const last = (await settings.get<Outcome>(SETTING)) ?? { basis, written: {}, states: [] };
      const written = last.basis === basis ? { ...last.written } : {};
      const states = await this.#round(names, written);
      for (const { level, detail, next } of states) {
        if (level !== "ok" && !last.states.some((told) => told.detail === detail)) log.warn(`${detail}; ${next}`);
      }
      // Nearly every round changes nothing, and must not wear an SD card.
      if (!Bun.deepEquals(last, { basis, written, states })) await settings.set(SETTING, { basis, written, states });
      return states;
    });
  }

  #names(): string[] {
    const domain = this.#parts.domain();
    return this.#parts.options["dynamic-dns"]?.names ?? (domain ? [domain, `*.${domain}`] : []);
  }

  async #round(names: string[], written: Outcome["written"]): Promise<NetworkState[]> {
    const wanted = this.#parts.options["dynamic-dns"];
    if (!wanted || names.length === 0) return [];
    const relayed = names.find((name) => isAmong(this.#parts.relayed(), name));
    if (relayed) {
      return [failed(`dynamic DNS is stopped, as ${relayed} must point at the relay`, 'take it out of "dynamic-dns"')];
    }
    const { addresses, failures } = await discoverAddresses(wanted["address-url"]);
    if (addresses.size === 0) return [failed(`dynamic DNS found no address: ${failures.join("; ")}`, CHECK_URL)];

    const states: NetworkState[] = [];
    const outcomes = new Map<string | undefined, string[]>();
    for (const name of new Set(names)) {
      const failure = await this.#publish(name, [...addresses.values()], written);
      outcomes.set(failure, [...(outcomes.get(failure) ?? []), name]);
    }
    for (const [failure, group] of outcomes) {
      const detail = `dynamic DNS keeps ${group.join(", ")} at ${[...addresses.values()].join(" and ")}`;
      if (failure) states.push(failed(`dynamic DNS cannot update ${group.join(", ")}: ${failure}`, CHECK_DNS));
      else states.push({ kind: "dynamic-dns", level: "ok", detail });
    }
    // Many homes have one family only, so a missing one matters only if it was there before.
    const lost = Object.values(written).find((address) => !addresses.has(recordTypeOf(address)));
    if (lost && failures.length > 0) {
      const detail = `dynamic DNS leaves the ${recordTypeOf(lost)} records at ${lost}: ${failures.join("; ")}`;
      states.push({ kind: "dynamic-dns", level: "warn", detail, next: CHECK_URL });
    }
    return states;
  }

  /** Resolves with the cause, if it fails. */
  async #publish(name: string, addresses: string[], written: Outcome["written"]): Promise<string | undefined> {
    const dns: DnsOptions | undefined = entryFor(name, this.#parts.options.dns);
    if (!dns)
      return this.#parts.options.dns ? "no DNS provider holds the zone" : "no DNS provider is set, or it has a mistake";
    try {
      const provider = await providerFor(dns, this.#parts.root);
      if (!provider.setAddress) {
        return `the provider ${dns.provider} ${dns.provider === "exec" ? 'needs "address-command"' : "cannot set addresses"}`;
      }
      for (const address of addresses) {
        const key = `${provider.slotOf?.(name) ?? name} ${recordTypeOf(address)}`;
        if (provider.writeOnly && written[key] === address) continue;
        // A write that fails may still have been made.
        if (provider.writeOnly) delete written[key];
        if (await provider.setAddress(name, address)) log.info(`dynamic DNS pointed ${name} at ${address}`);
        written[key] = address;
      }
      return undefined;
    } catch (error) {
      return failureOf(dns, error);
    }
  }
}
