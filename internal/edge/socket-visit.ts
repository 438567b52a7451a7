import { BoundedMap } from "../base/bounded-map.ts";
import { WalnutError } from "../base/errors.ts";
import { readingsOf } from "../base/http/path-readings.ts";
import { bodyLengthOf } from "../base/http/request-body.ts";
import type { Visit } from "../base/http/visit.ts";
import { unmapped } from "../base/net/addresses.ts";
import { canonicalHost } from "../base/net/hostname.ts";
import type { TrustedProxies } from "./trusted-proxies.ts";

// Parsing a host name costs more than serving a small file.
const hosts = new BoundedMap<string, string>(20_000);

function hostOf(authority: string): string {
  const known = hosts.get(authority);
  if (known) return known;
  const host = authority.length <= 300 ? canonicalHost(authority) : undefined;
  if (!host) throw new WalnutError("E_BAD_REQUEST", "the Host header is missing or malformed");
  hosts.set(authority, host);
  return host;
}

/** What holds for every request to one listening port. */
export interface Listener {
  encrypted: boolean;
  proxies: TrustedProxies | undefined;
  extraPort: number | undefined;
}

/** A request as it came off a socket. What it means is decided here, alike for both servers. */
export abstract class SocketVisit implements Visit {
  abstract readonly request: Request;
  abstract readonly method: string;
  abstract readonly path: string;
  abstract readonly query: string;
  declare readonly wire?: Visit["wire"];
  /** Set if its host or its length is in doubt. It is then fit only for the log. */
  refusal: unknown;
  bodyLength: Visit["bodyLength"];
  host = "";
  secure = false;
  relayed = false;
  viaTrustedProxy = false;
  readonly extraPort: number | undefined;
  protected readonly listener: Listener;
  #peer: string | undefined;
  #readings: string[] | undefined;

  constructor(listener: Listener) {
    this.listener = listener;
    this.extraPort = listener.extraPort;
  }

  get readings(): readonly string[] {
    this.#readings ??= readingsOf(this.path);
    return this.#readings;
  }

  get clientIp(): string {
    const peer = this.#peerAddress();
    return (this.viaTrustedProxy && this.listener.proxies?.clientBehind(peer, this.header("x-forwarded-for"))) || peer;
  }

  abstract keepOpen(): void;
  abstract header(name: string): string | null;
  protected abstract remoteAddress(): string | undefined;

  /** For a subclass to call once it can tell its headers. */
  protected establish(authority: string): void {
    const { proxies, encrypted } = this.listener;
    this.viaTrustedProxy = !this.relayed && (proxies?.has(this.#peerAddress()) ?? false);
    const [forwardedHost, forwardedProto] = [this.#forwarded("x-forwarded-host"), this.#forwarded("x-forwarded-proto")];
    this.secure = forwardedProto ? forwardedProto.toLowerCase() === "https" : encrypted;
    try {
      const direct = hostOf(authority);
      this.host = forwardedHost ? hostOf(forwardedHost) : direct;
      this.bodyLength = bodyLengthOf({ headers: { get: (name) => this.header(name) } });
    } catch (error) {
      this.refusal = error;
    }
  }

  /** A proxy appends to what the client sent, so only the last value is its own. */
  #forwarded(name: string): string | undefined {
    return this.viaTrustedProxy ? this.header(name)?.split(",").at(-1)?.trim() : undefined;
  }

  #peerAddress(): string {
    this.#peer ??= unmapped(this.remoteAddress() ?? "");
    return this.#peer;
  }
}
