import type { Readable, Writable } from "node:stream";
import { SECOND } from "../base/clock.ts";
import { cutShort } from "../base/http/request-body.ts";
import { type HeaderLines, valueIn, type Wire } from "../base/http/wire.ts";
import { collectWhileStreaming } from "../base/process/runtime-tuning.ts";
import { IncomingBody } from "./incoming-body.ts";
import { awaitClient, type Stallable, stopAwaiting } from "./stalls.ts";

/** Closing on a client that still sends would make it miss the reply, so its upload gets a moment to finish. */
const LINGER = 3 * SECOND;
const ABSOLUTE_FORM = /^https?:\/\/[^/?#]*\/?/i;

/** The other end of a connection. */
export interface Peer {
  address: string | undefined;
  relayed: boolean;
}

/** One request and its reply at the second server: what HTTP/1.1 and HTTP/2 have in common. */
export abstract class ClientWire implements Wire, Stallable {
  readonly path: string;
  readonly query: string;
  abstract readonly trailers: HeaderLines;
  abstract readonly http2: boolean;
  abstract readonly hasBody: boolean;
  readonly upgrade: boolean = false;
  /** Set if it could not be parsed. */
  declare readonly refusal?: Error;
  tunnel: Wire["tunnel"];
  /** Whether the whole reply has been written. */
  answered = false;
  over = false;
  /** For the server, which waits for requests at a stop, and not for tunnels. */
  onAnswered: (() => void) | undefined;
  protected abstract readonly input: Readable;
  protected abstract readonly output: Writable;
  #listeners: (() => void)[] | undefined;
  #body: IncomingBody | undefined;
  #drained: (() => void) | undefined;
  #keptOpen = false;

  constructor(
    readonly method: string,
    target: string,
    readonly headers: HeaderLines,
    readonly peer: Peer,
  ) {
    const local = target.startsWith("/") ? target : target.replace(ABSOLUTE_FORM, "/");
    const end = local.includes("#") ? local.indexOf("#") : local.length;
    const queryAt = local.includes("?") ? Math.min(local.indexOf("?"), end) : end;
    this.path = local.slice(0, queryAt);
    this.query = local.slice(queryAt, end);
  }

  abstract drop(): void;
  /** Sends a whole reply. */
  abstract respond(status: number, lines: string[], body: Uint8Array | undefined): void;
  /** Sends the head of a reply whose body follows by `write`. */
  abstract begin(status: number, lines: string[]): void;
  abstract end(trailers: HeaderLines): void;
  protected sendContinue(): void {}
  /** Stops an upload that has outlasted its reply. */
  protected refuseRest(): void {}

  protected bodyIsWhole(): boolean {
    return true;
  }

  async read(): Promise<Buffer | undefined> {
    if (!this.hasBody) return undefined;
    if (!this.#body) {
      if (this.over || this.answered) throw cutShort();
      if (valueIn(this.headers, "expect")?.toLowerCase() === "100-continue") this.sendContinue();
      this.#body = new IncomingBody(this.input, () => this.bodyIsWhole());
    }
    return this.#fromClient(this.#body.read());
  }

  /** Gives a promise only if the client cannot take more just now. */
  write(bytes: Uint8Array): Promise<void> | undefined {
    collectWhileStreaming(bytes.length);
    if (this.over || this.output.write(bytes)) return undefined;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#drained = resolve;
    this.output.once("drain", resolve);
    return this.#fromClient(promise);
  }

  onEnd(listener: () => void): void {
    this.#listeners ??= [];
    if (this.over) listener();
    else this.#listeners.push(listener);
  }

  keepOpen(): void {
    this.#keptOpen = true;
  }

  stalled(): void {
    if (this.answered || !this.#keptOpen) this.drop();
  }

  /** Call once the last of the reply has been written. */
  protected replied(): void {
    this.answered = true;
    if (this.over) return;
    awaitClient(this);
    if (!this.hasBody || this.input.readableEnded) return;
    this.#body?.abandon();
    const timer = setTimeout(() => this.refuseRest(), LINGER).unref();
    this.input.once("end", () => clearTimeout(timer)).resume();
  }

  /** It no longer counts as a request in progress. */
  protected release(): void {
    stopAwaiting(this);
    this.onAnswered?.();
    this.onAnswered = undefined;
  }

  /** Call when the reply has left, or the connection has ended. */
  protected closed(): void {
    if (this.over) return;
    this.over = true;
    this.release();
    this.#body?.abandon();
    this.#drained?.();
    if (this.#listeners) for (const listener of this.#listeners) listener();
  }

  async #fromClient<Value>(event: Promise<Value>): Promise<Value> {
    // Reading and writing may wait at the same time, so each has a wait of its own.
    const wait = { stalled: () => this.stalled() };
    awaitClient(wait);
    try {
      return await event;
    } finally {
      stopAwaiting(wait);
    }
  }
}
