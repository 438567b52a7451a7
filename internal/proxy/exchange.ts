import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { isEventStream, needsOpener, OPENER } from "../base/http/event-stream.ts";
import { cutShort, gathered } from "../base/http/request-body.ts";
import { isBodiless } from "../base/http/syntax.ts";
import type { Visit } from "../base/http/visit.ts";
import { switchProtocols, valueIn, type WireReply } from "../base/http/wire.ts";
import { log } from "../base/log.ts";
import type { Connection, ConnectionUser } from "./connection.ts";
import { headersForClient } from "./forwarded-headers.ts";
import type { Pool } from "./pool.ts";
import type { ReplyHead } from "./reply-parser.ts";
import { addressOf, type Target, upstreamError } from "./target.ts";
import { splice } from "./tunnel.ts";
import { framed, type Upload } from "./upload.ts";

// Bun sends a stream without its Content-Length, so a reply that declares a small one gets a moment to arrive whole.
const HOLD_BYTES = 1024 * 1024;
const HOLD_FOR = 250;
const READ_AHEAD = new ByteLengthQueuingStrategy({ highWaterMark: 128 * 1024 });

/** One request and its reply, on a connection of their own. */
export class Exchange implements ConnectionUser {
  readonly #visit: Visit;
  readonly #target: Target;
  readonly #pool: Pool;
  readonly #connection: Connection;
  readonly #outcome = Promise.withResolvers<Response>();
  readonly #watchdog = setInterval(() => this.#check(), SECOND);
  #heardAt = performance.now();
  #sent = false;
  #head: { status: number; headers: Headers; keepAlive: boolean } | undefined;
  #held: Buffer[] = [];
  #holding: Timer | undefined;
  #stream: ReadableStreamDefaultController<Buffer> | undefined;

  constructor(visit: Visit, target: Target, pool: Pool, connection: Connection) {
    this.#visit = visit;
    this.#target = target;
    this.#pool = pool;
    this.#connection = connection;
    connection.user = this;
    visit.wire?.onEnd(() => this.#abandon(new WalnutError("E_BAD_REQUEST", "the client went away", { status: 499 })));
  }

  /** Whether the upstream may have closed a quiet connection just as this request was sent on it. */
  get crossedAClose(): boolean {
    return this.#connection.idleSince > 0 && !this.#head && performance.now() - this.#heardAt < SECOND;
  }

  send(head: Buffer, { body, length }: Upload): Promise<Response> {
    const writing = this.#connection.write(head);
    if (body) {
      this.#upload(writing, body, length).catch(() => this.#abandon(cutShort()));
    } else this.#sent = true;
    return this.#outcome.promise;
  }

  head({ status, headers, keepAlive }: ReplyHead): boolean {
    const { wire } = this.#visit;
    if (status === 101 && wire?.upgrade) {
      const connection = this.#connection;
      const reply = switchProtocols(wire, headersForClient(headers), (client) => splice(client, connection));
      reply.headers.set("upgrade", valueIn(headers, "upgrade") ?? "");
      clearInterval(this.#watchdog);
      connection.leaveHttp();
      wire.onEnd(() => connection.close());
      this.#outcome.resolve(reply);
      return false;
    }
    if (status < 200 || status > 599) this.failed(`it answered with the status ${status}`);
    else this.#head = { status, headers: headersForClient(headers), keepAlive };
    return this.#visit.request.method !== "HEAD";
  }

  chunk(bytes: Buffer): void {
    if (!this.#stream) return void this.#held.push(bytes);
    this.#stream.enqueue(bytes);
    if ((this.#stream.desiredSize ?? 0) <= 0) this.#connection.pause();
  }

  caughtUp(): void {
    this.#heardAt = performance.now();
    if (!this.#head || this.#stream || this.#holding) return;
    const declared = Number(this.#head.headers.get("content-length") ?? Infinity);
    if (declared <= HOLD_BYTES) this.#holding = setTimeout(() => this.#startStream(), HOLD_FOR);
    else {
      if (this.#held.length === 0 && needsOpener(this.#visit.request, this.#head.headers)) this.#held.push(OPENER);
      this.#startStream();
    }
  }

  end(): void {
    if (!this.#head) return;
    const { status, headers, keepAlive } = this.#head;
    if (this.#stream) this.#connection.resume();
    else if (this.#held.length === 0 || isBodiless(status)) this.#answer(null);
    // Bun would give bytes a type of its own, and gives a stream none.
    else if (!headers.has("content-type")) this.#startStream();
    else this.#answer(this.#held.length > 1 ? Buffer.concat(this.#held) : (this.#held[0] ?? null));
    this.#stream?.close();
    this.#finish(keepAlive && this.#sent);
  }

  failed(cause: string, timedOut = false): void {
    const { site, upstream } = this.#target;
    if (this.#stream) log.warn(`a reply of ${site} was cut short`, { cause: `${addressOf(upstream)}: ${cause}` });
    this.#abandon(upstreamError(this.#target, cause, timedOut));
  }

  async #upload(head: Promise<void> | undefined, body: ReadableStream<Uint8Array>, length?: number): Promise<void> {
    const connection = this.#connection;
    let total = 0;
    await head;
    for await (const bytes of gathered(body)) {
      if (connection.user !== this) return;
      if (bytes.length === 0) continue;
      total += bytes.length;
      if (total > (this.#visit.maxBody ?? Infinity))
        return this.#abandon(new WalnutError("E_TOO_LARGE", "the body is too large"));
      // What runs past its length would be read as another request.
      if (total > (length ?? Infinity)) break;
      this.#sent = total === length;
      await connection.write(length === undefined ? framed(bytes) : bytes);
      this.#heardAt = performance.now();
    }
    if (length !== undefined && total !== length) throw new RangeError("the body has another length than it declared");
    if (length === undefined && connection.user === this) await connection.write(framed(new Uint8Array()));
    this.#sent = true;
  }

  #startStream(): void {
    const source: Bun.UnderlyingSource<Buffer> = {
      start: (controller) => {
        this.#stream = controller;
        for (const bytes of this.#held.splice(0)) controller.enqueue(bytes);
      },
      pull: () => {
        if (this.#connection.user === this) this.#connection.resume();
      },
      cancel: () => this.#finish(false),
    };
    this.#answer(new ReadableStream(source, READ_AHEAD));
  }

  #answer(body: Buffer | ReadableStream | null): void {
    const reply: WireReply = new Response(body, this.#head);
    reply.verbatim = { headers: [], trailers: [] };
    if (body instanceof Buffer) reply.buffered = true;
    this.#outcome.resolve(reply);
  }

  #check(): void {
    this.#visit.keepOpen();
    const { timeout } = this.#target;
    const mayBeQuiet = this.#head && isEventStream(this.#head.headers);
    if (mayBeQuiet || performance.now() - this.#heardAt < timeout) return;
    this.failed(`nothing moved for ${timeout / SECOND} s; see proxy-timeout`, true);
  }

  #abandon(error: WalnutError): void {
    if (this.#connection.user !== this) return;
    this.#finish(false);
    // A broken stream drops the client's connection, so that it cannot take a part for the whole.
    if (this.#stream) this.#stream.error();
    else this.#outcome.reject(error);
  }

  #finish(reusable: boolean): void {
    clearInterval(this.#watchdog);
    clearTimeout(this.#holding);
    if (this.#connection.user !== this) return;
    if (reusable) this.#pool.release(this.#connection);
    else this.#connection.close();
  }
}
