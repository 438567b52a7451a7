/** Where a borrowed stream's chunks come from. */
interface Lender {
  /** The next chunk, or undefined at the end. */
  pull(id: number): Promise<Uint8Array | undefined>;
  cancel(id: number): void;
}

interface Borrowed {
  body: ReadableStream<Uint8Array>;
  /** Resolves once the stream has ended, failed or been cancelled. */
  finished: Promise<void>;
}

/** The reading side of streams that a lender gives out one chunk at a time. */
export class BorrowedStreams {
  readonly #lender: Lender;
  readonly #unread = new WeakMap<ReadableStream, number>();

  constructor(lender: Lender) {
    this.#lender = lender;
  }

  borrow(id: number): Borrowed {
    const { promise: finished, resolve: finish } = Promise.withResolvers<void>();
    const source: Bun.UnderlyingSource<Uint8Array> = {
      pull: async (controller) => {
        this.#unread.delete(body);
        const chunk = await this.#lender.pull(id).catch((error: unknown) => {
          finish();
          throw error;
        });
        if (chunk) return controller.enqueue(chunk);
        finish();
        controller.close();
      },
      cancel: () => {
        this.#unread.delete(body);
        finish();
        this.#lender.cancel(id);
      },
    };
    const body: ReadableStream<Uint8Array> = new ReadableStream(source, { highWaterMark: 0 });
    this.#unread.set(body, id);
    return { body, finished };
  }

  /** The id of a stream from which nothing was read, and which is locked from now on. Undefined for any other. */
  giveBack(stream: ReadableStream): number | undefined {
    const id = this.#unread.get(stream);
    if (id !== undefined) stream.getReader();
    return id;
  }
}
