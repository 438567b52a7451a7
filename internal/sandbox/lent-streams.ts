import { cutShort } from "../base/http/request-body.ts";

const MAX_CHUNK = 1024 * 1024;

interface Lent {
  reader: { read(): Promise<{ value?: Uint8Array | string; done: boolean }>; cancel(): Promise<void> };
  /** What is left of a chunk too large for one message. */
  rest?: Uint8Array;
  pulling?: boolean;
}

/** Streams that the other end of a channel reads by asking for one chunk at a time, which is the backpressure. */
export class LentStreams {
  readonly #open = new Map<number, Lent>();
  #lastId = 0;

  lend(stream: ReadableStream<Uint8Array>): number {
    this.#open.set(++this.#lastId, { reader: stream.getReader() });
    return this.#lastId;
  }

  /** The next chunk, or undefined at the end. */
  async pull(id: number): Promise<Uint8Array | undefined> {
    const lent = this.#open.get(id);
    if (!lent) throw new Error("the stream is closed");
    // Each pull holds a chunk in memory, so there is one at a time.
    if (lent.pulling) throw new Error("the stream is being read already");
    lent.pulling = true;
    try {
      const { value, done } = lent.rest ? { value: lent.rest, done: false } : await lent.reader.read();
      // Cancelling ends a read as if the stream were complete, and it is not.
      if (!this.#open.has(id)) throw cutShort();
      if (done) return void this.#open.delete(id);
      const chunk = typeof value === "string" ? Buffer.from(value) : (value ?? new Uint8Array());
      if (!(chunk instanceof Uint8Array)) throw new TypeError("a stream's chunks must be text or Uint8Arrays");
      lent.rest = chunk.length > MAX_CHUNK ? chunk.subarray(MAX_CHUNK) : undefined;
      return chunk.subarray(0, MAX_CHUNK);
    } catch (error) {
      this.#open.delete(id);
      throw error;
    } finally {
      lent.pulling = false;
    }
  }

  cancel(id: number): void {
    this.#open
      .get(id)
      ?.reader.cancel()
      .catch(() => {});
    this.#open.delete(id);
  }

  cancelAll(): void {
    for (const id of this.#open.keys()) this.cancel(id);
  }
}
