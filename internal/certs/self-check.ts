import { CHALLENGE_PATH, type HttpChallenges } from "../acme/http-challenges.ts";
import { SECOND } from "../base/clock.ts";
import { isLoopback, isUnroutable } from "../base/net/addresses.ts";
import { addressesOf, ownAddresses } from "../base/net/dns.ts";
import { isIpAddress, withBrackets } from "../base/net/hostname.ts";
import type { Options } from "../config/options.ts";
import { type AddressProbe, checkRelay, faultIn, openPort80 } from "./advice.ts";

/** Looks at a name as a CA would. A router may not let this machine reach its own address, so it only advises. */
export class SelfCheck {
  /** Unset while Walnut is not serving. */
  httpPort: number | undefined;
  httpsPort: number | undefined;
  /** The URL of the relay that passes a name on, if one does. */
  relayFor = (_name: string): string | undefined => undefined;
  readonly #options: Options;
  readonly #challenges: HttpChallenges;

  constructor(options: Options, challenges: HttpChallenges) {
    this.#options = options;
    this.#challenges = challenges;
  }

  /** Rejects if the resolver gives no answer. */
  async addressesOf(name: string): Promise<string[]> {
    return isIpAddress(name) ? [name.replace(/[[\]]/g, "")] : addressesOf(name, this.#options["dns-resolver"]);
  }

  /** Undefined if the resolver gives no answer. */
  hasNoRecord(name: string): Promise<boolean | undefined> {
    return this.addressesOf(name).then(
      (found) => found.length === 0,
      () => undefined,
    );
  }

  /** Asks each address for an answer that only this Walnut has. */
  async visit(name: string, addresses: readonly string[], scheme: "http" | "https" = "http"): Promise<AddressProbe[]> {
    const [token, secret, ours] = [crypto.randomUUID(), crypto.randomUUID(), ownAddresses()];
    const sight = async (address: string): Promise<AddressProbe> => {
      const own = ours.includes(address) || isLoopback(address);
      if (isUnroutable(address)) return { address, own, answer: "none" };
      const [here, usual] = scheme === "http" ? [this.httpPort, 80] : [this.httpsPort, 443];
      const origin = `${scheme}://${withBrackets(address)}:${own ? here : usual}`;
      // The name may have no certificate yet. The secret tells who answered.
      const tls = { serverName: name, rejectUnauthorized: false };
      const signal = AbortSignal.timeout(3 * SECOND);
      const init = { headers: { host: name }, redirect: "manual", tls, signal } as const;
      const reply = await fetch(`${origin}${CHALLENGE_PATH}${token}`, init).catch(() => undefined);
      // The first piece is enough, and a stranger's body may have no end.
      const reader = reply?.body?.getReader();
      const { value = [] } = (await reader?.read().catch(() => undefined)) ?? {};
      void reader?.cancel().catch(() => {});
      return { address, own, answer: Buffer.from(value).includes(secret) ? "walnut" : reply ? "another" : "none" };
    };
    return this.#challenges.solve({ name, token, answer: secret }, () => Promise.all(addresses.map(sight)));
  }

  /** The likely cause of a failed validation at this machine, and the next step. */
  async advise(name: string): Promise<string> {
    const port = this.httpPort ?? 80;
    const probes = await this.addressesOf(name)
      .then((addresses) => this.visit(name, addresses))
      .catch(() => undefined);
    const fault = probes && faultIn(name, probes, port);
    const relay = this.relayFor(name);
    if (relay) return fault ? `${fault.cause}: ${checkRelay(relay)}` : checkRelay(relay);
    return fault ? `${fault.cause}: ${fault.next}` : openPort80(port);
  }
}
