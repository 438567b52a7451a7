import { BlockList, isIP } from "node:net";

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4");

/** The peers whose X-Forwarded-* headers count. */
export class TrustedProxies {
  readonly #networks = new BlockList();

  constructor(networks: readonly string[]) {
    for (const network of networks) {
      const [address = "", bits] = network.split("/");
      if (bits) this.#networks.addSubnet(address, Number(bits), familyOf(address));
      else this.#networks.addAddress(address, familyOf(address));
    }
  }

  has(address: string): boolean {
    return isIP(address) !== 0 && this.#networks.check(address, familyOf(address));
  }

  /** Each proxy appends its peer, so the last address that is not a trusted proxy is the client. Earlier ones are hearsay. */
  clientBehind(peer: string, forwardedFor: string | null): string {
    let client = peer;
    for (const hop of forwardedFor?.split(",").reverse() ?? []) {
      if (!this.has(client) || isIP(hop.trim()) === 0) break;
      client = hop.trim();
    }
    return client;
  }
}
