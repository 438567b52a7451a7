// The second server. It costs more than Bun.serve, but shows a request as it was sent, and sends a reply as it is given.
import { createServer as createHttp1Server, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createHttp2Server, type ServerHttp2Session } from "node:http2";
import { createServer, type Socket } from "node:net";
import { createServer as createTlsServer, type TLSSocket, type Server as TlsServer } from "node:tls";
import { SECOND } from "../base/clock.ts";
import { codeOf } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { ClientWire, Peer } from "./client-wire.ts";
import type { Entry } from "./hooks.ts";
import { MAX_HEAD_BYTES, owesAnotherReply, parseEscaped, serveInTurn } from "./http1-connection.ts";
import { Http1Wire, isTunnelRequest, UpgradeWire } from "./http1-wire.ts";
import { serveSession } from "./http2-wire.ts";
import type { Binding } from "./listen.ts";
import { MalformedWire } from "./malformed-wire.ts";
import { NodeVisit } from "./node-visit.ts";
import { IDLE, type Server, type Service } from "./port.ts";
import { SecureContexts } from "./secure-contexts.ts";
import { sendReply, sendWithOthers } from "./send-reply.ts";
import { tlsOptions } from "./tls-names.ts";

const HANDSHAKE_WITHIN = 15 * SECOND;
const MAX_HEADERS = 1000;
const MAX_STREAMS = 256;
// The default of 64 KB would hold an upload to that much for each round trip.
const UPLOAD_WINDOW = { stream: 256 * 1024, connection: 1024 * 1024 };
const HTTP1 = ["http/1.1", "http/1.0"];

const ignore = (): void => {};

/** A key and no WeakMap, since an HTTP/2 session shows its socket only through a proxy. */
const PEER = Symbol("peer");
type Known = Socket & { [PEER]?: Peer; _parent?: Known };

function peerOf(socket: Known): Peer {
  socket[PEER] ??= socket._parent?.[PEER] ?? { address: socket.remoteAddress, relayed: false };
  return socket[PEER];
}

export class NodeServer implements Server {
  readonly binding: Binding;
  pending = 0;
  readonly #service: Service;
  // TCP keep-alive finds a client that has vanished from a quiet tunnel or event stream.
  readonly #tcp = createServer({ pauseOnConnect: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: IDLE });
  readonly #http1 = createHttp1Server({
    maxHeaderSize: MAX_HEAD_BYTES,
    headersTimeout: IDLE,
    keepAliveTimeout: IDLE,
    connectionsCheckingInterval: 5 * SECOND,
    // It would cut an upload that still moves.
    requestTimeout: 0,
    requireHostHeader: false,
    shouldUpgradeCallback: isTunnelRequest,
  });
  readonly #http2 = createHttp2Server({
    settings: {
      maxConcurrentStreams: MAX_STREAMS,
      maxHeaderListSize: MAX_HEAD_BYTES,
      initialWindowSize: UPLOAD_WINDOW.stream,
    },
    maxHeaderListPairs: MAX_HEADERS,
    maxSendHeaderBlockLength: 2 * MAX_HEAD_BYTES,
    strictSingleValueFields: false,
  });
  readonly #tls: TlsServer | undefined;
  readonly #contexts: SecureContexts | undefined;
  readonly #sessions = new Set<ServerHttp2Session>();
  #closing = false;

  constructor(binding: Binding, service: Service, vacate?: () => void) {
    this.#service = service;
    vacate?.();
    this.binding = this.#bind(binding);
    this.#tcp.on("connection", (socket) => this.#admit(socket, false));
    this.#serveHttp1();
    this.#serveHttp2();
    if (!service.fallback) return;
    this.#tls = this.#serveTls(service.fallback);
    this.#contexts = new SecureContexts(this.#tls, service.fallback, service);
  }

  setCertificate(name: string, certificate: KeyAndChain | undefined): void {
    this.#contexts?.set(name, certificate);
  }

  inject(socket: Known, address: string): void {
    socket[PEER] = { address, relayed: true };
    this.#admit(socket, true);
  }

  close(): Promise<void> {
    this.#closing = true;
    for (const session of this.#sessions) session.close();
    this.#http1.close();
    return new Promise((closed) => this.#tcp.close(() => closed()));
  }

  #bind(binding: Binding): Binding {
    const { address, port, shared } = binding;
    const bound = this.#tcp.on("error", ignore).listen({ host: address, port, reusePort: shared }).address();
    if (bound && typeof bound === "object") return { ...binding, port: bound.port };
    // node:net tells the cause only later. Bun.listen fails in the same way, and throws.
    Bun.listen({ hostname: address, port, socket: { data: ignore } }).stop(true);
    throw new Error("it could not be bound");
  }

  #admit(socket: Socket, injected: boolean): void {
    const { hooks, connections, encrypted, extraPort } = this.#service;
    const entry: Entry = { encrypted, extraPort, injected, exempt: () => connections.exempt(socket) };
    const pass = (index: number): void => {
      const hook = hooks.connection[index];
      if (hook) hook(socket, entry, () => pass(index + 1));
      else if (!socket.destroyed) (this.#tls ?? this.#http1).emit("connection", socket);
    };
    socket.on("error", ignore);
    if (connections.admits(socket, peerOf(socket).address ?? "")) pass(0);
    else socket.destroy();
  }

  #serveTls(fallback: KeyAndChain): TlsServer {
    const { hooks, http2 } = this.#service;
    const spoken = http2 ? ["h2", ...HTTP1] : HTTP1;
    const claimed = new WeakSet<TLSSocket>();
    const contexts = (): SecureContexts | undefined => this.#contexts;
    const server = createTlsServer({
      ...tlsOptions(fallback),
      handshakeTimeout: HANDSHAKE_WITHIN,
      SNICallback(this: TLSSocket, name, done): void {
        // With TLS 1.3 this comes second, and would replace the certificate that a hook has set.
        if (claimed.has(this)) done(null);
        else contexts()?.choose(name, done);
      },
      ALPNCallback(this: TLSSocket, { servername, protocols }): string | undefined {
        for (const hook of hooks.alpn) {
          const chosen = hook(this, servername || "", protocols);
          if (!chosen) continue;
          claimed.add(this);
          return chosen;
        }
        return spoken.find((protocol) => protocols.includes(protocol));
      },
    });
    server.on("tlsClientError", (_, socket) => socket.destroy());
    return server.on("secureConnection", (socket) => {
      peerOf(socket);
      const protocol = socket.alpnProtocol || "http/1.1";
      if (spoken.includes(protocol)) (protocol === "h2" ? this.#http2 : this.#http1).emit("connection", socket);
      else socket.on("error", ignore).destroySoon();
    });
  }

  #serveHttp1(): void {
    const serve = (request: IncomingMessage, response: ServerResponse): void => {
      if (!response.socket) return void serveInTurn(request, response, () => serve(request, response));
      if (this.#closing) response.shouldKeepAlive = false;
      this.#serve(new Http1Wire(request, response, peerOf(request.socket)));
    };
    this.#http1.maxHeadersCount = 0;
    // The wire sends "100 Continue" when the body is wanted, so that a refusal saves the upload.
    this.#http1.on("request", serve).on("checkContinue", serve).on("checkExpectation", serve);
    this.#http1.on("upgrade", (request, _, early) =>
      this.#serve(new UpgradeWire(request, early, peerOf(request.socket))),
    );
    this.#http1.on("clientError", (error, socket: Socket) => {
      if (parseEscaped(this.#http1, socket, error)) return;
      if (!codeOf(error)?.startsWith("HPE_") || owesAnotherReply(socket)) socket.destroy();
      else if (socket.writable) this.#serve(new MalformedWire(error, socket, peerOf(socket)));
    });
    // It starts its check of slow headers only when it believes that it listens.
    this.#http1.emit("listening");
  }

  #serveHttp2(): void {
    this.#http2.on("session", (session) => {
      this.#sessions.add(session);
      session.on("close", () => this.#sessions.delete(session));
      session.setLocalWindowSize(UPLOAD_WINDOW.connection);
      serveSession(session, peerOf(session.socket), (wire) => this.#serve(wire));
      if (this.#closing) session.close();
    });
  }

  readonly #finished = (): void => void this.pending--;

  #serve(wire: ClientWire): void {
    this.pending++;
    wire.onAnswered = this.#finished;
    const send = (reply: Response): void => (wire.http2 ? sendWithOthers : sendReply)(wire, reply);
    try {
      const answer = this.#service.answer(new NodeVisit(wire, this.#service));
      if (!(answer instanceof Promise)) sendReply(wire, answer);
      else void answer.then(send, (error) => send(errorReply(error)));
    } catch (error) {
      sendReply(wire, errorReply(error));
    }
  }
}
