import { isIP } from "node:net";
import { inRanges } from "../base/net/addresses.ts";

/** The peers whose X-Forwarded-* headers count. */
export class TrustedProxies {
  readonly #isTrusted: (address: string) => boolean;

  constructor(networks: readonly string[]) {
    this.#isTrusted = inRanges(networks);
  }

  has(address: string): boolean {
    return isIP(address) !== 0 && this.#isTrusted(address);
  }

  /** Each proxy appends its peer, so the last address that is not a trusted proxy is the client. Earlier ones can be forged. */
  clientBehind(peer: string, forwardedFor: string | null): string {
    let client = peer;
    for (const hop of forwardedFor?.split(",").reverse() ?? []) {
      if (!this.has(client) || isIP(hop.trim()) === 0) break;
      client = hop.trim();
    }
    return client;
  }
}
