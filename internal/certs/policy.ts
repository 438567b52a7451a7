import type { ChallengeType } from "../acme/solver.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import type { Authority, DnsOptions } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";
import { entryFor } from "../dns/zones.ts";
import type { Attempts, StoredCertificate } from "../store/certificates.ts";
import type { Owner } from "../store/owner.ts";
import { authoritiesOf, IMPORTED, isStaging, tlsModeUnder } from "./source.ts";

/** How certificates are to be obtained, by the options and the answers to setup as they are now. */
export class Policy {
  readonly authorities: Authority[];
  /** Changes with the options that could fix a failure. Changing them retries failed names at once. */
  readonly digest: string;

  constructor(
    readonly options: Options,
    readonly owner: Owner | undefined,
    /** The URL of the relay through which a CA comes. */
    readonly relay?: string,
  ) {
    this.authorities = authoritiesOf(options, owner?.staging ?? false);
    const names = ["dns", "acme-profile", "key-type", "tls", "listen", "http-port", "ca-file", "dns-resolver"] as const;
    const inputs = [this.authorities, owner?.email, owner?.agreedTos, names.map((name) => options[name])];
    this.digest = Bun.CryptoHasher.hash("sha256", JSON.stringify(relay ? [...inputs, relay] : inputs), "base64url");
  }

  isLocal(name: string): boolean {
    return tlsModeUnder(this.owner?.domain, name, this.options) === "local";
  }

  dnsFor(name: string): DnsOptions | undefined {
    return entryFor(name, this.options.dns);
  }

  /** The challenges that could prove a name, in the order in which to try them. */
  challengesFor(name: string, { challenge, httpFailed }: Attempts): [ChallengeType, ...ChallengeType[]] {
    if (name.startsWith("*.") || this.dnsFor(name)?.always) return ["dns-01"];
    if (isIpAddress(name)) return ["http-01"];
    const usable: ChallengeType[] = ["http-01", "tls-alpn-01"];
    // tls-alpn-01 moves the ports to the slower server, so a provider comes before it, unless that is a person.
    if (this.options.dns)
      usable.splice(this.dnsFor(name) && this.dnsFor(name)?.provider !== "manual" ? 1 : 2, 0, "dns-01");
    const from = Math.max(0, usable.indexOf(challenge ?? (httpFailed ? "dns-01" : "http-01")));
    const [first = "http-01", ...rest] = [...usable.slice(from), ...usable.slice(0, from)];
    return [first, ...rest];
  }

  /** Whether a certificate comes from where the owner no longer wants it. A trial never displaces a real one. */
  disowns({ name, source, trusted }: StoredCertificate): boolean {
    if (source === IMPORTED || this.isLocal(name) || this.authorities.some(({ url }) => url === source)) return false;
    return !trusted || !this.authorities.some(({ url }) => isStaging(url));
  }
}
