import { WalnutError } from "../base/errors.ts";
import { urlPath, urlQuery } from "../base/http/request-target.ts";
import { HEADER_NAME } from "../base/http/syntax.ts";
import { areWellFormed, eachLine, valueIn } from "../base/http/wire.ts";
import type { ClientWire } from "./client-wire.ts";
import { type Listener, SocketVisit } from "./socket-visit.ts";

// HTTP/2 can carry bytes that would end a request line of HTTP/1.1.
const FITS_A_LINE = /^[!-~\x80-\xff]*$/;

/** What the parser lets through, and Bun.serve does not. */
function mistakeIn({ method, path, query, headers, http2, hasBody }: ClientWire): string | undefined {
  if (!HEADER_NAME.test(method) || !path.startsWith("/") || !FITS_A_LINE.test(path + query)) {
    return "the request's method or target is malformed";
  }
  if (http2 && !areWellFormed(headers)) return "one of the request's headers is malformed";
  if (http2 && !hasBody && Number(valueIn(headers, "content-length")) > 0) return "the body was cut short";
  const coding = valueIn(headers, "transfer-encoding")?.toLowerCase() ?? "chunked";
  return coding === "chunked" ? undefined : "Transfer-Encoding must be chunked alone";
}

/** A request at the second server. A `Request` is made only for a door that asks for one. */
export class NodeVisit extends SocketVisit {
  override readonly wire: ClientWire;
  readonly method: string;
  readonly path: string;
  readonly query: string;
  #request: Request | undefined;

  constructor(wire: ClientWire, listener: Listener) {
    super(listener);
    this.wire = wire;
    this.relayed = wire.peer.relayed;
    this.path = wire.path.startsWith("/") ? urlPath(wire.path) : "";
    this.query = urlQuery(wire.query);
    this.establish(this.header("host") ?? "");
    const mistake = mistakeIn(wire);
    if (mistake || wire.refusal) this.refusal = wire.refusal ?? new WalnutError("E_BAD_REQUEST", mistake ?? "");
    this.method = mistake ? "-" : wire.method;
  }

  get request(): Request {
    this.#request ??= this.#build();
    return this.#request;
  }

  keepOpen(): void {
    this.wire.keepOpen();
  }

  header(name: string): string | null {
    // Once there is a `Request`, a rule may have changed its headers.
    return this.#request ? this.#request.headers.get(name) : valueIn(this.wire.headers, name);
  }

  protected remoteAddress(): string | undefined {
    return this.wire.peer.address;
  }

  #build(): Request {
    const { wire, method } = this;
    const authority = this.refusal ? "refused.invalid" : this.header("host");
    const url = `${this.listener.encrypted ? "https" : "http"}://${authority}${this.path}${this.query}`;
    const request = new Request(url, method === "GET" || method === "HEAD" ? { method } : this.#withBody());
    const { headers } = request;
    eachLine(wire.headers, (name, value) => headers.append(name, value));
    return request;
  }

  #withBody(): RequestInit {
    const { wire, method } = this;
    const leaving = new AbortController();
    wire.onEnd(() => wire.answered || leaving.abort());
    const source: Bun.UnderlyingSource<Uint8Array> = {
      async pull(controller) {
        const bytes = await wire.read();
        if (bytes) controller.enqueue(bytes);
        else controller.close();
      },
    };
    const body = wire.hasBody ? new ReadableStream(source, { highWaterMark: 0 }) : null;
    return { method, body, signal: leaving.signal };
  }
}
