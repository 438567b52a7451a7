import { isErrorCode, WalnutError } from "../base/errors.ts";
import { collectBeforeParsing } from "../base/process/runtime-tuning.ts";
import { formatBytes } from "../base/text.ts";
import { BorrowedStreams } from "./borrowed-streams.ts";
import { frameReader, headCost } from "./frames.ts";
import { LentStreams } from "./lent-streams.ts";
import { Outbox } from "./outbox.ts";

export type Body = Uint8Array | ReadableStream<Uint8Array>;

/** What a call or its answer carries: a JSON value, and perhaps bytes. */
export interface Payload {
  value?: unknown;
  body?: Body;
  /** On a received stream: resolves once it has ended, failed or been cancelled. */
  finished?: Promise<void>;
}

/** A stream that nobody reads would keep its lender busy for ever. */
export function discardBody({ body }: Payload): void {
  if (body instanceof ReadableStream) body.cancel().catch(() => {});
}

interface ChannelEnd {
  serve(method: string, payload: Payload): Payload | Promise<Payload>;
  /** What the other end may learn about a failure here. */
  publicError(error: unknown): WalnutError;
  closed(reason: Error): void;
  /** How many calls are served at once. The rest wait their turn. */
  concurrency: number;
}

/** A failure that the other end reported, in its own words. */
export class RemoteError extends WalnutError {}

// A head is [id, what, value, body]. `what` is a method's name, or one of these for an answer.
const [OK, FAILED] = [0, 1];
// `body` is one of these, or the id of a lent stream, or BYTES less the id of one that is returned unread.
const [NO_BODY, BYTES] = [0, -1];
const MAX_MESSAGE = 4096;
const MAX_BACKLOG = 8 * 1024 * 1024;
const MAX_WAITING_BYTES = 64 * 1024 * 1024;
// What a waiting call costs beyond its frame, so that a flood of tiny ones is bounded too.
const CALL_OVERHEAD = 1024;
// What the calls in progress may take once parsed. One alone may take more.
const MAX_SERVED_COST = 96 * 1024 * 1024;
const MAX_STREAM_HEAD = 100;
const [COMMA, QUOTE] = [0x2c, 0x22];
const collectBefore = collectBeforeParsing(MAX_SERVED_COST);

/** A call as it arrived. It is parsed only when its turn comes, since that can multiply its size. */
interface Incoming {
  head: Buffer;
  bytes: Buffer;
  cost: number;
  /** False for a stream's pull or cancel, which takes no place among the calls in progress. */
  counted: boolean;
}

interface Message {
  id: number;
  what: unknown;
  payload: Payload;
}

function remoteError(reported: unknown): RemoteError {
  const { code, message } = Object(reported);
  const words = typeof message === "string" ? message.slice(0, MAX_MESSAGE) : "it gave no reason";
  return new RemoteError(isErrorCode(code) ? code : "E_PACKAGE_ERROR", words);
}

function sizeOf({ head, bytes }: Incoming): number {
  return head.length + bytes.length + CALL_OVERHEAD;
}

/** Calls in both directions between Walnut and a package's process. Neither end need trust the other. */
export class Channel {
  readonly #end: ChannelEnd;
  readonly #outbox = new Outbox(() => this.#serveWaiting());
  readonly #lent = new LentStreams();
  readonly #borrowed = new BorrowedStreams({
    pull: async (id) => {
      const { body } = await this.call("stream.pull", { value: id });
      return body instanceof Uint8Array ? body : undefined;
    },
    cancel: (id) => void this.call("stream.cancel", { value: id }).catch(() => {}),
  });
  readonly #givenBack = new BorrowedStreams(this.#lent);
  readonly #calls = new Map<number, PromiseWithResolvers<Payload>>();
  readonly #waiting: Incoming[] = [];
  #waitingBytes = 0;
  #serving = 0;
  #servedCost = 0;
  #lastId = 0;
  #closedBy: Error | undefined;

  constructor(end: ChannelEnd) {
    this.#end = end;
  }

  /** Whether the other end has stopped reading, so that more calls would only pile up. */
  get congested(): boolean {
    return this.#outbox.backlog > MAX_WAITING_BYTES;
  }

  /** The end that serves any number of calls is the guest, which trusts the host. */
  get #wary(): boolean {
    return this.#end.concurrency < Infinity;
  }

  async connect(fd: number): Promise<void> {
    const read = frameReader((head, bytes) => this.#receive(head, bytes));
    const socket: Bun.SocketHandler<undefined> = {
      open: (opened) => this.#outbox.attach(opened),
      data: (_, chunk) => {
        try {
          read(chunk);
        } catch {
          this.#closeAsMalformed();
        }
      },
      drain: this.#outbox.flush,
      close: () => this.close(new Error("its process ended")),
      error: (_, error) => this.close(error),
    };
    // Bun's types do not list `fd` yet.
    await Bun.connect({ fd, socket } as unknown as Bun.UnixSocketOptions);
  }

  call(method: string, payload: Payload = {}): Promise<Payload> {
    if (this.#closedBy) return Promise.reject(this.#closedBy);
    const answer = Promise.withResolvers<Payload>();
    try {
      const lent = this.#send(++this.#lastId, method, payload);
      this.#calls.set(this.#lastId, answer);
      // A stream that is still unread when the answer has ended never will be.
      const reclaim = (): void => this.#lent.cancel(lent);
      if (lent > 0) answer.promise.then(({ finished }) => finished).then(reclaim, reclaim);
    } catch (error) {
      answer.reject(error);
    }
    return answer.promise;
  }

  close(reason: Error): void {
    if (this.#closedBy) return;
    this.#closedBy = reason;
    this.#outbox.close();
    this.#lent.cancelAll();
    this.#waiting.length = 0;
    this.#end.closed(reason);
    for (const call of this.#calls.values()) call.reject(reason);
    this.#calls.clear();
  }

  /** Returns the kind of the body, as the head has it. */
  #send(id: number, what: string | number, { value, body }: Payload): number {
    const streamed = body instanceof ReadableStream;
    if (this.#closedBy) {
      discardBody({ body });
      return NO_BODY;
    }
    // An upload that a package only passes on then never crosses the channel.
    const givenBack = streamed && typeof what === "string" ? this.#borrowed.giveBack(body) : undefined;
    let kind = body ? BYTES : NO_BODY;
    if (streamed) kind = givenBack === undefined ? this.#lent.lend(body) : BYTES - givenBack;
    try {
      this.#outbox.add([id, what, value, kind], streamed ? undefined : body);
    } catch (error) {
      this.#lent.cancel(kind);
      throw error;
    }
    return kind;
  }

  #closeAsMalformed(): void {
    this.close(new Error("it sent a message that is malformed or too large"));
  }

  #parse(head: Buffer, bytes: Buffer): Message {
    const parsed: unknown = JSON.parse(head.toString());
    const [id, what, value, kind] = Array.isArray(parsed) ? parsed : [];
    if (!Number.isInteger(id) || !Number.isInteger(kind)) throw new Error("malformed head");
    const payload: Payload = { value, body: kind === BYTES ? bytes : undefined };
    if (kind > 0) Object.assign(payload, this.#borrowed.borrow(kind));
    if (kind < BYTES) Object.assign(payload, this.#givenBack.borrow(BYTES - kind));
    return { id, what, payload };
  }

  #receive(head: Buffer, bytes: Buffer): void {
    if (this.#closedBy) return;
    const cost = this.#wary ? headCost(head) : 0;
    const whatAt = head.indexOf(COMMA) + 1;
    if (head[whatAt] === QUOTE) {
      const counted = head.length > MAX_STREAM_HEAD || head.toString("latin1", whatAt, whatAt + 8) !== '"stream.';
      this.#accept({ head, bytes, cost, counted });
    } else this.#settle(this.#parse(head, bytes));
  }

  #accept(call: Incoming): void {
    this.#waitingBytes += sizeOf(call);
    if (this.#wary && this.#waitingBytes > MAX_WAITING_BYTES) {
      this.close(new Error(`its unanswered calls passed the limit of ${formatBytes(MAX_WAITING_BYTES)}`));
    } else if ((this.#waiting.length === 0 || !call.counted) && this.#hasRoomFor(call)) {
      this.#begin(call);
    } else {
      // Copied, as a slice would keep its whole chunk in memory.
      const kept = { ...call, head: Buffer.from(call.head), bytes: Buffer.from(call.bytes) };
      // A call in progress may be waiting for a chunk, so chunks cannot wait for its place.
      this.#waiting[call.counted ? "push" : "unshift"](kept);
    }
  }

  #settle({ id, what, payload }: Message): void {
    const call = this.#calls.get(id);
    this.#calls.delete(id);
    if (what === OK) call?.resolve(payload);
    else call?.reject(remoteError(payload.value));
  }

  #hasRoomFor({ counted, cost }: Incoming): boolean {
    if (this.#outbox.backlog >= MAX_BACKLOG) return false;
    if (!counted) return true;
    const affordable = cost === 0 || this.#servedCost === 0 || this.#servedCost + cost <= MAX_SERVED_COST;
    return affordable && this.#serving < this.#end.concurrency;
  }

  #serveWaiting(): void {
    for (let next = this.#waiting[0]; next && this.#hasRoomFor(next); next = this.#waiting[0]) {
      this.#waiting.shift();
      this.#begin(next);
    }
  }

  #begin(call: Incoming): void {
    if (call.cost > 0) collectBefore(call.cost);
    try {
      void this.#serve(call, this.#parse(call.head, call.bytes));
    } catch {
      this.#closeAsMalformed();
    }
  }

  async #serve(call: Incoming, { id, what, payload }: Message): Promise<void> {
    if (call.counted) this.#serving++;
    this.#servedCost += call.cost;
    try {
      if (call.counted) this.#send(id, OK, await this.#end.serve(String(what), payload));
      else if (what === "stream.pull") this.#send(id, OK, { body: await this.#lent.pull(Number(payload.value)) });
      else this.#send(id, OK, { value: this.#lent.cancel(Number(payload.value)) });
    } catch (error) {
      const { code, message } = this.#end.publicError(error);
      this.#send(id, FAILED, { value: { code, message: message.slice(0, MAX_MESSAGE) } });
    }
    if (call.counted) this.#serving--;
    this.#servedCost -= call.cost;
    this.#waitingBytes -= sizeOf(call);
    this.#serveWaiting();
  }
}
