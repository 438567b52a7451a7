// The first server: the faster one, for as long as nothing needs the second.
import { SECOND } from "../base/clock.ts";
import { errorReply } from "../base/http/error-reply.ts";
import type { Answer } from "../base/http/visit.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import { afterUpload } from "./early-refusal.ts";
import type { Binding } from "./listen.ts";
import { IDLE, type Server, type Service } from "./port.ts";
import { type Listener, SocketVisit } from "./socket-visit.ts";
import { TlsNames, tlsOptions } from "./tls-names.ts";

const RENEW_EVERY = 10 * SECOND;

class BunVisit extends SocketVisit {
  readonly request: Request;
  readonly path: string;
  readonly query: string;
  readonly #server: Bun.Server<undefined>;
  #renewal: Timer | undefined;

  constructor(request: Request, server: Bun.Server<undefined>, listener: Listener) {
    super(listener);
    this.request = request;
    this.#server = server;
    const { url } = request;
    // With a malformed Host, Bun gives a URL that is only a path, or whose parts have moved.
    const hostAt = url.startsWith("/") ? 0 : url.indexOf("//") + 2;
    const pathAt = url.indexOf("/", hostAt);
    const queryAt = url.indexOf("?", pathAt);
    const end = url.includes("#") ? url.indexOf("#") : url.length;
    this.path = pathAt < 0 ? "" : url.slice(pathAt, queryAt < 0 ? end : Math.min(queryAt, end));
    this.query = queryAt < 0 ? "" : url.slice(queryAt, end);
    this.establish(pathAt <= 0 ? "" : (request.headers.get("host") ?? url.slice(hostAt, pathAt)));
  }

  get method(): string {
    return this.request.method;
  }

  keepOpen(): void {
    // With the timeout off, the connection would stay for ever after this request. So it is only put off, again and again.
    this.#renewal ??= setInterval(() => {
      const inProgress = this.#server.requestIP(this.request) !== null;
      if (inProgress) this.#server.timeout(this.request, IDLE / SECOND);
      else clearInterval(this.#renewal);
    }, RENEW_EVERY).unref();
  }

  header(name: string): string | null {
    return this.request.headers.get(name);
  }

  protected remoteAddress(): string | undefined {
    return this.#server.requestIP(this.request)?.address;
  }
}

export class BunServer implements Server {
  readonly binding: Binding;
  readonly #server: Bun.Server<undefined>;
  readonly #names: TlsNames | undefined;

  constructor(binding: Binding, service: Service) {
    const { fallback, http2, answer } = service;
    this.#server = Bun.serve({
      hostname: binding.address,
      port: binding.port,
      reusePort: binding.shared,
      ...(fallback && { tls: tlsOptions(fallback), http2 }),
      development: false,
      idleTimeout: IDLE / SECOND,
      // Each door has a limit of its own, and uploads are streamed.
      maxRequestBodySize: Number.MAX_SAFE_INTEGER,
      fetch(request, server): Answer {
        const visit = new BunVisit(request, server, service);
        return request.method === "GET" || visit.refusal ? answer(visit) : afterUpload(request, answer(visit));
      },
      error: errorReply,
    });
    this.binding = { ...binding, port: this.#server.port ?? 0 };
    this.#names = fallback && new TlsNames(this.#server, fallback);
    for (const [name, certificate] of service.certificates) this.setCertificate(name, certificate);
  }

  get pending(): number {
    return this.#server.pendingRequests;
  }

  setCertificate(name: string, certificate: KeyAndChain | undefined): void {
    this.#names?.set(name, certificate);
  }

  close(): Promise<void> {
    return this.#server.stop();
  }
}
