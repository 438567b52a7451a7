import { SECOND } from "../base/clock.ts";
import { errorReply } from "../base/http/error-reply.ts";
import type { Answer, Handler, Observer, SocketHandlers, Visit } from "../base/http/visit.ts";
import { LOOPBACK_RANGES } from "../base/net/addresses.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { Options } from "../config/options.ts";
import { afterUpload } from "./early-refusal.ts";
import { ExtraPorts } from "./extra-ports.ts";
import { type ListenOptions, listen, type Sharing } from "./listen.ts";
import { IDLE_SECONDS, type Server, SocketVisit } from "./socket-visit.ts";
import { TlsNames, tlsOptions } from "./tls-names.ts";
import { TrustedProxies } from "./trusted-proxies.ts";

const DRAIN = 10 * SECOND;

const websocket: Bun.WebSocketHandler<SocketHandlers> = {
  maxPayloadLength: 16 * 1024 * 1024,
  // Past a limit Bun drops messages without a word. The proxy pauses the sender instead.
  backpressureLimit: 0,
  open: (socket) => socket.data.open(socket),
  message: (socket, data) => socket.data.message(data),
  drain: (socket) => socket.data.drain(),
  close: (socket, code, reason) => socket.data.close(code, reason),
};

function observed(handler: Handler, observers: readonly Observer[]): Handler {
  const tell = (visit: Visit, reply: Response | undefined, started: number): Response | undefined => {
    const elapsed = performance.now() - started;
    for (const observer of observers) observer(visit, reply, elapsed);
    return reply;
  };
  return (visit) => {
    if (observers.length === 0) return handler(visit);
    const started = performance.now();
    const answer = handler(visit);
    if (!(answer instanceof Promise)) return tell(visit, answer, started);
    // The address can be read only while the client is there, and is then remembered.
    void visit.clientIp;
    return answer.then((reply) => tell(visit, reply, started));
  };
}

/** The listening sockets. */
export class Edge {
  readonly httpPort: number;
  /** Undefined with `tls: off`. */
  readonly httpsPort: number | undefined;
  readonly #options: Options;
  readonly #sharing: Sharing | undefined;
  readonly #handler: Handler;
  readonly #observers: readonly Observer[];
  readonly #proxies: TrustedProxies | undefined;
  readonly #servers = new Set<Server>();
  readonly #names: TlsNames | undefined;
  /** The ports that sites ask for. */
  readonly extraPorts: ExtraPorts;

  /** With no fallback certificate there is no HTTPS. */
  constructor(
    options: Options,
    fallback: KeyAndChain | undefined,
    handler: Handler,
    observers: readonly Observer[],
    sharing?: Sharing,
  ) {
    this.#options = options;
    this.#sharing = sharing;
    this.#handler = observed(handler, observers);
    this.#observers = observers;
    const trusted = options["trust-proxy"] ?? (options.tls === "off" ? LOOPBACK_RANGES : []);
    this.#proxies = trusted.length > 0 ? new TrustedProxies(trusted) : undefined;
    this.extraPorts = new ExtraPorts((port) => {
      // Every process opens such a port when it sees the site file, in no set order.
      const server = this.#listen({ option: "port", port, extra: true, sharing: sharing && "join" }, fallback);
      const close = (): void => void server.stop().then(() => this.#servers.delete(server));
      return { names: fallback && new TlsNames(server, fallback), close };
    });
    this.httpPort = this.#listen({ option: "http-port", port: options["http-port"], defaults: [80, 8080] }).port ?? 0;
    if (!fallback) return;
    const https = this.#listen({ option: "https-port", port: options["https-port"], defaults: [443, 8443] }, fallback);
    this.httpsPort = https.port;
    this.#names = new TlsNames(https, fallback);
  }

  setCertificate(name: string, certificate: KeyAndChain | undefined): void {
    this.#names?.set(name, certificate);
    this.extraPorts.setCertificate(name, certificate);
  }

  /** Takes no new connections, and gives the requests in progress time to finish. */
  async stop(): Promise<void> {
    for (const server of this.#servers) void server.stop();
    const deadline = performance.now() + DRAIN;
    while (this.#servers.values().some((server) => server.pendingRequests > 0) && performance.now() < deadline)
      await Bun.sleep(20);
    for (const server of this.#servers) void server.stop(true);
  }

  #listen(wanted: Omit<ListenOptions, "address">, fallback?: KeyAndChain): Server {
    const listener = { encrypted: !!fallback, proxies: this.#proxies, extraPort: wanted.extra && wanted.port };
    const fetch = (request: Request, server: Server): Answer => {
      const visit = new SocketVisit(request, server, listener);
      if (visit.refusal) return observed(() => errorReply(visit.refusal), this.#observers)(visit);
      const answer = this.#handler(visit);
      return request.method === "GET" ? answer : afterUpload(request, answer);
    };
    const server = listen(
      { address: this.#options.listen, sharing: this.#sharing, ...wanted },
      (hostname, port, reusePort) =>
        Bun.serve({
          hostname,
          port,
          ...(fallback && { tls: tlsOptions(fallback), http2: this.#options.http2 }),
          development: false,
          reusePort,
          idleTimeout: IDLE_SECONDS,
          // Each door has a limit of its own, and uploads and proxied bodies are streamed.
          maxRequestBodySize: Number.MAX_SAFE_INTEGER,
          fetch,
          error: errorReply,
          websocket,
        }),
    );
    this.#servers.add(server);
    return server;
  }
}
