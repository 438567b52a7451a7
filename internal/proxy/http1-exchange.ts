import { SECOND } from "../base/clock.ts";
import { eachLine, type HeaderLines, headText, switchProtocols, valueIn, type WireReply } from "../base/http/wire.ts";
import type { Connection, ConnectionUser } from "./connection.ts";
import { type Call, Exchange } from "./exchange.ts";
import type { Pool } from "./pool.ts";
import { endToEnd } from "./reply-head.ts";
import type { ReplyHead } from "./reply-parser.ts";
import { splice } from "./tunnel.ts";

const PLAIN_CODING = /^(?:chunked|identity|)\s*$/i;
const OTHER_CODING = "its reply has a Transfer-Encoding other than chunked";
const CRLF = Buffer.from("\r\n");

/** An exchange that has an HTTP/1.1 connection to itself. */
export class Http1Exchange extends Exchange implements ConnectionUser {
  readonly #pool: Pool;
  readonly #connection: Connection;
  readonly #chunked: boolean;
  #keepAlive = false;

  constructor(call: Call, pool: Pool, connection: Connection) {
    super(call, pool.upstream);
    this.#pool = pool;
    this.#connection = connection;
    this.#chunked = call.visit.wire.hasBody && typeof call.visit.bodyLength !== "number";
    connection.lendTo(this);
  }

  /** Whether the upstream may have closed a quiet connection just as this request was sent on it. */
  get crossedAClose(): boolean {
    return this.#connection.mayBeStale && performance.now() - this.heardAt < SECOND;
  }

  head({ status, headers, keepAlive }: ReplyHead): boolean {
    this.#keepAlive = keepAlive;
    if (status === 101 && this.call.visit.wire.upgrade) this.#switch(headers);
    else if (!PLAIN_CODING.test(valueIn(headers, "transfer-encoding") ?? "")) this.failed(OTHER_CODING);
    else this.received(status, headers);
    return this.call.visit.method !== "HEAD";
  }

  protected sendHead(): Promise<void> | undefined {
    const { visit, head } = this.call;
    const lines = [...head.lines];
    if (this.#chunked) lines.push("Transfer-Encoding", "chunked");
    if (visit.wire.upgrade) lines.push("Connection", "Upgrade", "Upgrade", visit.header("upgrade") ?? "");
    if (this.#connection.closed) throw new Error("it closed the connection");
    return this.#connection.write(Buffer.from(headText(`${visit.method} ${head.path} HTTP/1.1`, lines), "latin1"));
  }

  protected sendChunk(bytes: Buffer): Promise<void> | undefined {
    if (!this.#chunked) return this.#connection.write(bytes);
    return this.#connection.write(Buffer.concat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, CRLF]));
  }

  protected sendEnd(trailers: HeaderLines): Promise<void> | undefined {
    return this.#chunked ? this.#connection.write(Buffer.from(headText("0", trailers), "latin1")) : undefined;
  }

  protected pause(): void {
    this.#connection.pause();
  }

  protected resume(): void {
    this.#connection.resume();
  }

  protected release(complete: boolean): void {
    if (complete && this.#keepAlive) this.#pool.release(this.#connection, this.call.visit);
    else this.#connection.close();
  }

  #switch(given: HeaderLines): void {
    const [{ wire }, connection] = [this.call.visit, this.#connection];
    const lines = [...endToEnd(given), "Upgrade", valueIn(given, "upgrade") ?? "", "Connection", "Upgrade"];
    const headers = new Headers();
    eachLine(lines, (name, value) => headers.append(name, value));
    const reply: WireReply = switchProtocols(wire, headers, (client) => splice(client, connection));
    reply.verbatim = { headers: lines, trailers: [] };
    this.leave();
    connection.leaveHttp();
    wire.onEnd(() => connection.end());
    this.outcome.resolve(reply);
  }
}
