import { SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { cutShort, tooLarge } from "../base/http/request-body.ts";
import { isBodiless } from "../base/http/syntax.ts";
import type { WiredVisit } from "../base/http/visit.ts";
import { eachLine, type HeaderLines, type Verbatim, valueIn, type WireReply } from "../base/http/wire.ts";
import { log } from "../base/log.ts";
import type { Upstream } from "../sites/content.ts";
import { endToEnd, linesForClient } from "./reply-head.ts";
import type { RequestHead, RequestHeads } from "./request-head.ts";
import { addressOf, type Target, upstreamError } from "./target.ts";

/** One request on its way to an upstream. */
export interface Call {
  visit: WiredVisit;
  target: Target;
  heads: RequestHeads;
  head: RequestHead;
}

const READ_AHEAD = new ByteLengthQueuingStrategy({ highWaterMark: 128 * 1024 });
const SMALL_CHUNK = 1024;
const MAY_BE_QUIET = /^(?:text\/event-stream|application\/grpc)/i;

/** One timer serves all, since a timer for each request is a measurable cost. */
const open = new Set<Exchange>();
setInterval(() => {
  for (const exchange of open) exchange.checkSilence();
}, SECOND).unref();

/** One request and its reply: what is the same whichever protocol the upstream speaks. */
export abstract class Exchange {
  protected readonly call: Call;
  protected readonly upstream: Upstream;
  protected readonly outcome = Promise.withResolvers<Response>();
  protected heardAt = performance.now();
  /** Whether the upstream has been given the whole request. */
  protected sent = false;
  protected over = false;
  protected status = 0;
  readonly #verbatim: Verbatim = { headers: [], trailers: [] };
  #held: Buffer[] = [];
  #stream: ReadableStreamDefaultController<Buffer> | undefined;

  constructor(call: Call, upstream: Upstream) {
    this.call = call;
    this.upstream = upstream;
  }

  /** Each gives a promise only if the upstream cannot take more just now. */
  protected abstract sendHead(): Promise<void> | undefined;
  protected abstract sendChunk(bytes: Buffer): Promise<void> | undefined;
  protected abstract sendEnd(trailers: HeaderLines): Promise<void> | undefined;
  protected abstract pause(): void;
  protected abstract resume(): void;
  /** Lets go of the connection or the stream. */
  protected abstract release(complete: boolean): void;

  /** Resolves when the reply has begun. */
  run(): Promise<Response> {
    const { visit } = this.call;
    open.add(this);
    visit.keepOpen();
    visit.wire.onEnd(() => {
      if (!this.over) this.#abandon(new WalnutError("E_BAD_REQUEST", "the client went away", { status: 499 }));
    });
    try {
      const writing = this.over ? undefined : this.sendHead();
      if (!visit.wire.hasBody) this.sent = true;
      else this.#upload(writing).catch((error) => this.#abandon(error instanceof WalnutError ? error : cutShort()));
    } catch (error) {
      this.failed(messageOf(error));
    }
    return this.outcome.promise;
  }

  chunk(bytes: Buffer): void {
    if (this.over) return;
    if (!this.#stream) return void this.#held.push(bytes);
    this.#stream.enqueue(bytes);
    if (this.#isBackedUp()) this.pause();
  }

  /** Call after all that one read held. A reply that is not whole by then is streamed. */
  caughtUp(): void {
    this.heardAt = performance.now();
    if (this.status === 0 || this.#stream || this.over) return;
    const source: Bun.UnderlyingSource<Buffer> = {
      start: (controller) => {
        this.#stream = controller;
        for (const bytes of this.#held.splice(0)) controller.enqueue(bytes);
      },
      pull: () => void (this.over || this.resume()),
      cancel: () => this.finish(false),
    };
    this.#answer(new ReadableStream(source, READ_AHEAD));
  }

  end(trailers: HeaderLines): void {
    if (this.over || this.status === 0) return;
    if (trailers.length > 0) this.#verbatim.trailers = endToEnd(trailers);
    if (this.#stream) {
      this.resume();
      this.#stream.close();
    } else {
      const body = this.#held.length > 1 ? Buffer.concat(this.#held) : this.#held[0];
      this.#answer(body).buffered = body;
    }
    this.finish(this.sent);
  }

  failed(why: string, timedOut = false): void {
    if (this.over) return;
    const cause = `${addressOf(this.upstream)}: ${why}`;
    if (this.#stream) log.warn(`a reply of ${this.call.target.site} was cut short`, { cause });
    this.#abandon(upstreamError(this.call.target, cause, timedOut));
  }

  checkSilence(): void {
    const { visit, target } = this.call;
    if (performance.now() - this.heardAt < target.timeout) return;
    // A gRPC stream may send its headers only with its first message.
    const isGrpc = "scheme" in this.upstream && this.upstream.scheme === "h2c";
    const type = this.status ? valueIn(this.#verbatim.headers, "content-type") : isGrpc && visit.header("content-type");
    if (type && MAY_BE_QUIET.test(type) && !this.#isBackedUp()) return;
    this.failed(`nothing moved for ${target.timeout / SECOND} s; see proxy-timeout`, true);
  }

  protected received(status: number, lines: HeaderLines): void {
    if (status < 200 || status > 599) return void this.failed(`it answered with the status ${status}`);
    this.status = status;
    this.#verbatim.headers = linesForClient(lines, this.call.visit, this.call.target, this.upstream);
  }

  protected finish(complete: boolean): void {
    if (this.leave()) this.release(complete);
  }

  /** Ends the exchange, and keeps its connection. Returns whether it was still going on. */
  protected leave(): boolean {
    this.over = true;
    return open.delete(this);
  }

  async #upload(head: Promise<void> | undefined): Promise<void> {
    const { visit, heads } = this.call;
    const { wire, bodyLength, maxBody = Infinity } = visit;
    const length = typeof bodyLength === "number" ? bodyLength : undefined;
    let total = 0;
    await head;
    for (let bytes = await wire.read(); bytes && !this.over; bytes = await wire.read()) {
      total += bytes.length;
      if (total > maxBody) throw tooLarge(maxBody);
      // What runs past its length would be read as another request.
      if (total > (length ?? Infinity)) throw new WalnutError("E_BAD_REQUEST", "the body runs past its Content-Length");
      const writing = this.sendChunk(bytes);
      if (writing) await writing;
      this.sent = total === length;
      this.heardAt = performance.now();
      // Meanwhile more chunks are joined, so that the work follows the bytes.
      if (bytes.length < SMALL_CHUNK && !this.sent) await new Promise(setImmediate);
    }
    if (this.over) return;
    if (total < (length ?? 0)) throw cutShort();
    const ending = this.sendEnd(heads.trailersOf(visit));
    if (ending) await ending;
    this.sent = true;
  }

  #isBackedUp(): boolean {
    return (this.#stream?.desiredSize ?? 1) <= 0;
  }

  #answer(body: Buffer | ReadableStream | undefined): WireReply {
    const reply: WireReply = new Response(isBodiless(this.status) ? null : body, { status: this.status });
    const { headers } = reply;
    eachLine(this.#verbatim.headers, (name, value) => headers.append(name, value));
    reply.verbatim = this.#verbatim;
    this.outcome.resolve(reply);
    return reply;
  }

  #abandon(error: WalnutError): void {
    if (this.over) return;
    this.finish(false);
    // A broken stream drops the client's connection, so that it cannot take a part for the whole.
    if (this.#stream) this.#stream.error(error);
    else this.outcome.reject(error);
  }
}
