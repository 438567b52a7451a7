import { BoundedMap } from "../base/bounded-map.ts";
import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { readingsOf } from "../base/http/path-readings.ts";
import { bodyLengthOf } from "../base/http/request-body.ts";
import type { SocketHandlers, Visit } from "../base/http/visit.ts";
import { canonicalHost } from "../base/net/hostname.ts";
import type { TrustedProxies } from "./trusted-proxies.ts";

export type Server = Bun.Server<SocketHandlers>;

export const IDLE_SECONDS = 60;
const RENEW_EVERY = 10 * SECOND;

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

/** On an IPv6 socket, an IPv4 client appears as `::ffff:192.0.2.1`. */
function unmapped(address: string): string {
  return address.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address;
}

/** A proxy appends to what the client sent, so only the last value is its own. */
function lastValue(request: Request, name: string): string | undefined {
  return request.headers.get(name)?.split(",").at(-1)?.trim();
}

/** What holds for every request to one listening port. */
interface ListenerOptions {
  encrypted: boolean;
  proxies: TrustedProxies | undefined;
  extraPort: number | undefined;
}

/** A request as it came off a socket. */
export class SocketVisit implements Visit {
  readonly request: Request;
  /** Set if its host or its length is in doubt. It is then fit only for the log. */
  readonly refusal: unknown;
  readonly bodyLength: Visit["bodyLength"];
  readonly host: string = "";
  readonly path: string;
  readonly query: string;
  readonly secure: boolean;
  readonly viaTrustedProxy: boolean;
  readonly extraPort: number | undefined;
  readonly #server: Server;
  readonly #proxies: TrustedProxies | undefined;
  #peer: string | undefined;
  #readings: string[] | undefined;
  #renewal: Timer | undefined;

  constructor(request: Request, server: Server, { encrypted, proxies, extraPort }: ListenerOptions) {
    this.extraPort = extraPort;
    this.request = request;
    this.#server = server;
    this.#proxies = proxies;
    this.viaTrustedProxy = proxies?.has(this.#peerAddress()) ?? false;

    const { url } = request;
    // With a malformed Host, Bun gives a URL that is only a path, or whose parts have moved.
    const hostAt = url.startsWith("/") ? 0 : url.indexOf("//") + 2;
    const pathAt = url.indexOf("/", hostAt);
    const authority = request.headers.get("host") ?? (pathAt < 0 ? "" : url.slice(hostAt, pathAt));
    const queryAt = url.indexOf("?", pathAt);
    const end = url.includes("#") ? url.indexOf("#") : url.length;
    this.path = pathAt < 0 ? "" : url.slice(pathAt, queryAt < 0 ? end : Math.min(queryAt, end));
    this.query = queryAt < 0 ? "" : url.slice(queryAt, end);

    const forwardedHost = this.viaTrustedProxy ? lastValue(request, "x-forwarded-host") : undefined;
    const forwardedProto = this.viaTrustedProxy ? lastValue(request, "x-forwarded-proto") : undefined;
    this.secure = forwardedProto ? forwardedProto.toLowerCase() === "https" : encrypted;
    try {
      const direct = hostOf(pathAt <= 0 ? "" : authority);
      this.host = forwardedHost ? hostOf(forwardedHost) : direct;
      this.bodyLength = bodyLengthOf(request);
    } catch (error) {
      this.refusal = error;
    }
  }

  get readings(): readonly string[] {
    this.#readings ??= readingsOf(this.path);
    return this.#readings;
  }

  get clientIp(): string {
    const peer = this.#peerAddress();
    return this.#proxies?.clientBehind(peer, this.request.headers.get("x-forwarded-for")) ?? peer;
  }

  keepOpen(): void {
    // With the timeout off, the connection would stay for ever after this request. So it is only put off, again and again.
    this.#renewal ??= setInterval(() => {
      const inProgress = this.#server.requestIP(this.request) !== null;
      if (inProgress) this.#server.timeout(this.request, IDLE_SECONDS);
      else clearInterval(this.#renewal);
    }, RENEW_EVERY).unref();
  }

  upgrade(handlers: SocketHandlers, headers: Headers): boolean {
    // An upgraded request has no address any more, and the log still needs it.
    this.#peerAddress();
    return this.#server.upgrade(this.request, { data: handlers, headers });
  }

  #peerAddress(): string {
    this.#peer ??= unmapped(this.#server.requestIP(this.request)?.address ?? "");
    return this.#peer;
  }
}
