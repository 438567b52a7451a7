import { type ClientHttp2Stream, constants } from "node:http2";
import { messageOf } from "../base/errors.ts";
import { areWellFormed, groupedByName, type HeaderLines } from "../base/http/wire.ts";
import type { Upstream } from "../sites/content.ts";
import { type Call, Exchange } from "./exchange.ts";
import type { Lease } from "./h2c-sessions.ts";
import { endToEnd } from "./reply-head.ts";

export { H2cSessions } from "./h2c-sessions.ts";

/** An exchange on one stream of an HTTP/2 connection without TLS, as gRPC servers take. */
export class H2cExchange extends Exchange {
  readonly #lease: Lease;
  #stream: ClientHttp2Stream | undefined;
  #trailers: HeaderLines = [];
  #drained: (() => void) | undefined;

  constructor(call: Call, upstream: Upstream, lease: Lease) {
    super(call, upstream);
    this.#lease = lease;
  }

  protected sendHead(): undefined {
    const { visit, head } = this.call;
    const { host = visit.host, ...fields } = groupedByName(head.lines);
    const { hasBody } = visit.wire;
    const { session } = this.#lease;
    const stream = session.request(
      { ":method": visit.method, ":scheme": "http", ":authority": String(host), ":path": head.path, ...fields },
      { endStream: !hasBody, waitForTrailers: hasBody },
    );
    this.#stream = stream;
    stream.on("response", (reply, flags: number, lines: HeaderLines = []) => {
      const headers = endToEnd(lines);
      if (areWellFormed(headers)) this.received(Number(reply[":status"]), headers);
      else this.failed("one of its reply's headers is malformed");
      // gRPC tells an error by a reply that is headers alone.
      if (flags & constants.NGHTTP2_FLAG_END_STREAM) this.end([]);
      else this.caughtUp();
    });
    stream.on("data", (bytes: Buffer) => {
      this.chunk(bytes);
      this.caughtUp();
    });
    stream.on("trailers", (_: unknown, __: unknown, lines: HeaderLines = []) => {
      this.#trailers = lines;
    });
    // A stream that was reset ends like any other.
    stream.on("end", () => stream.rstCode || session.destroyed || this.end(this.#trailers));
    stream.on("drain", () => this.#drained?.());
    stream.on("error", (error) => this.failed(messageOf(error)));
    stream.on("close", () => this.failed("it broke the stream off"));
  }

  protected sendChunk(bytes: Buffer): Promise<void> | undefined {
    if (this.#stream?.write(bytes)) return undefined;
    return new Promise((resolve) => {
      this.#drained = resolve;
    });
  }

  protected sendEnd(trailers: HeaderLines): undefined {
    const stream = this.#stream;
    if (trailers.length > 0) stream?.once("wantTrailers", () => stream.sendTrailers(groupedByName(trailers)));
    stream?.end();
  }

  protected pause(): void {
    this.#stream?.pause();
  }

  protected resume(): void {
    this.#stream?.resume();
  }

  protected release(complete: boolean): void {
    // Not `close`, which ends the body first, so that the upstream would take a part of it for the whole.
    if (!complete) this.#stream?.destroy(new DOMException("cancelled", "AbortError"));
    this.#drained?.();
    this.#lease.release();
  }
}
