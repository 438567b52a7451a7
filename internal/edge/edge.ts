import type { Socket } from "node:net";
import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import type { Answer, Handler, Observer, Visit } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import { LOOPBACK_RANGES } from "../base/net/addresses.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { Options } from "../config/options.ts";
import { BunServer } from "./bun-server.ts";
import { ConnectionLimit } from "./connection-limit.ts";
import { ExtraPorts } from "./extra-ports.ts";
import { Hooks } from "./hooks.ts";
import type { ListenOptions, Sharing } from "./listen.ts";
import { Port, type ServerClass } from "./port.ts";
import type { SocketVisit } from "./socket-visit.ts";
import { TrustedProxies } from "./trusted-proxies.ts";

const DRAIN = 10 * SECOND;
const COUNT_EVERY = 5 * SECOND;

export interface EdgeParts {
  options: Options;
  /** With no fallback certificate there is no HTTPS. */
  fallback: KeyAndChain | undefined;
  router: Handler;
  observers: readonly Observer[];
  sharing: Sharing | undefined;
  /** Whether the ports open on the second server. */
  second: boolean;
  /** Has the other processes move to the second server, and resolves when they have. */
  moveOthers(): Promise<void>;
}

/** Loaded here, so that a server which needs none of it never pays for it. */
function secondServer(): ServerClass {
  const { NodeServer }: typeof import("./node-server.ts") = require("./node-server.ts");
  return NodeServer;
}

function observed(handler: (visit: SocketVisit) => Answer, observers: readonly Observer[]): typeof handler {
  const tell = (visit: Visit, reply: Response, started: number): Response => {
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

/** The listening sockets. They start on Bun.serve, and move to the second server for good once something needs it. */
export class Edge {
  readonly httpPort: number;
  /** Undefined with `tls: off`. */
  readonly httpsPort: number | undefined;
  /** The ports that sites ask for. */
  readonly extraPorts: ExtraPorts;
  readonly hooks = new Hooks();
  readonly connections: ConnectionLimit;
  readonly #parts: EdgeParts;
  readonly #proxies: TrustedProxies | undefined;
  readonly #http: Port;
  readonly #https: Port | undefined;
  readonly #open = new Set<Port>();
  /** Those whose requests are still finishing. */
  readonly #closing = new Set<Port>();
  #kind: ServerClass;
  #moved: Promise<void> | undefined;
  #othersMoved: Promise<void> | undefined;

  constructor(parts: EdgeParts) {
    const { options, fallback, sharing } = parts;
    this.#parts = parts;
    this.#kind = parts.second ? secondServer() : BunServer;
    const trusted = options["trust-proxy"] ?? (options.tls === "off" ? LOOPBACK_RANGES : []);
    this.#proxies = trusted.length > 0 ? new TrustedProxies(trusted) : undefined;
    this.connections = new ConnectionLimit(options["connection-limit"], this.#proxies);
    this.extraPorts = new ExtraPorts((number) => {
      // Every process opens such a port when it sees the site file, in no set order.
      const port = this.#listen({ option: "port", port: number, extra: true, sharing: sharing && "join" }, fallback);
      return { setCertificate: port.setCertificate.bind(port), close: () => this.#close(port) };
    });
    this.#http = this.#listen({ option: "http-port", port: options["http-port"], defaults: [80, 8080] });
    this.#https =
      fallback && this.#listen({ option: "https-port", port: options["https-port"], defaults: [443, 8443] }, fallback);
    this.httpPort = this.#http.number;
    this.httpsPort = this.#https?.number;
    this.#watchConnections();
  }

  setCertificate(name: string, certificate: KeyAndChain | undefined): void {
    this.#https?.setCertificate(name, certificate);
    this.extraPorts.setCertificate(name, certificate);
  }

  /** Resolves once every port is on the second server, in every process. */
  async needSecondServer(): Promise<void> {
    this.#othersMoved ??= this.#parts.moveOthers();
    await Promise.all([this.moveToSecondServer(), this.#othersMoved]);
  }

  /** The same for this process alone. It suits a need that every process sees by itself. */
  moveToSecondServer(): Promise<void> {
    this.#moved ??= this.#move().catch((error: unknown) => {
      this.#moved = undefined;
      throw new WalnutError("E_UNAVAILABLE", `cannot move a port to the second server: ${messageOf(error)}`);
    });
    return this.#moved;
  }

  /** Serves a connection as if that port had accepted it from `address`. It needs the second server. */
  inject(socket: Socket, scheme: "https" | "http", address: string): void {
    const port = scheme === "https" ? this.#https : this.#http;
    if (port) port.inject(socket, address);
    else socket.destroy();
  }

  /** Takes no new connections, and gives the requests in progress time to finish. The rest end with the process. */
  async stop(): Promise<void> {
    for (const port of this.#open) this.#close(port);
    const deadline = performance.now() + DRAIN;
    while (this.#closing.values().some((port) => port.pending > 0) && performance.now() < deadline) await Bun.sleep(20);
  }

  /** Only the second server can refuse a connection, so a client with too many is a need for it. */
  #watchConnections(): void {
    setTimeout(async () => {
      if (this.#kind !== BunServer) return;
      const ports = [...this.#open].map(({ number }) => number);
      if (await this.connections.isPassedOn(ports))
        await this.needSecondServer().catch((error) => log.error(messageOf(error)));
      this.#watchConnections();
    }, COUNT_EVERY).unref();
  }

  async #move(): Promise<void> {
    this.#kind = secondServer();
    // The connections that queued while that loaded are accepted first, since closing a port resets them.
    await new Promise(setImmediate);
    await new Promise(setImmediate);
    for (const port of this.#open) port.moveTo(this.#kind);
  }

  #route(visit: SocketVisit): Answer {
    if (visit.refusal) return errorReply(visit.refusal);
    if (!visit.wire?.upgrade) return this.#parts.router(visit);
    for (const hook of this.hooks.upgrade) {
      const answer = hook(visit);
      if (answer) return answer;
    }
    return this.#parts.router(visit);
  }

  #listen(wanted: Omit<ListenOptions, "address">, fallback?: KeyAndChain): Port {
    const { options, sharing, observers } = this.#parts;
    const service = {
      fallback,
      encrypted: fallback !== undefined,
      http2: options.http2,
      proxies: this.#proxies,
      extraPort: wanted.extra && wanted.port,
      hooks: this.hooks,
      connections: this.connections,
      answer: observed((visit) => this.#route(visit), observers),
    };
    const port = new Port(this.#kind, { address: options.listen, sharing, ...wanted }, service);
    this.#open.add(port);
    return port;
  }

  #close(port: Port): void {
    if (!this.#open.delete(port)) return;
    this.#closing.add(port);
    void port.close().then(() => this.#closing.delete(port));
  }
}
