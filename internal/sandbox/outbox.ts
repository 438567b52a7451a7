import { encodeFrame, frameBound, writeFrame } from "./frames.ts";

const BATCH_BYTES = 64 * 1024;

/** Bytes on their way into a socket. Those of one turn of the event loop share one system call. */
export class Outbox {
  /** Bytes that the socket has not taken yet. */
  backlog = 0;
  #frames: Buffer[] = [];
  /** Small frames gather here, ahead of those of the list, and cost no buffer each. */
  readonly #batch = Buffer.allocUnsafe(BATCH_BYTES);
  #batched = 0;
  #socket: Bun.Socket | undefined;
  readonly #onRoom: () => void;

  constructor(onRoom: () => void) {
    this.#onRoom = onRoom;
  }

  attach(socket: Bun.Socket): void {
    this.#socket = socket;
    this.flush();
  }

  add(head: unknown, bytes: Uint8Array | undefined): void {
    const json = JSON.stringify(head);
    const [wasEmpty, at] = [this.backlog === 0, this.#batched];
    if (this.#frames.length === 0 && at + frameBound(json, bytes) <= BATCH_BYTES) {
      this.#batched = writeFrame(this.#batch, at, json, bytes);
      this.backlog += this.#batched - at;
    } else {
      const frame = encodeFrame(json, bytes);
      this.#frames.push(frame);
      this.backlog += frame.length;
    }
    if (wasEmpty) setImmediate(this.flush);
  }

  readonly flush = (): void => {
    if (this.#socket && this.#batched > 0) {
      const written = Math.max(0, this.#socket.write(this.#batch, 0, this.#batched));
      if (written < this.#batched) this.#frames.unshift(Buffer.from(this.#batch.subarray(written, this.#batched)));
      this.backlog -= written;
      this.#batched = 0;
    }
    while (this.#socket && this.#frames[0]) {
      // Joining is for many small frames; large ones would be copied again at each partial write.
      if (this.#frames.length > 1 && this.backlog <= 256 * 1024) this.#frames = [Buffer.concat(this.#frames)];
      const data = this.#frames[0] ?? Buffer.alloc(0);
      const written = Math.max(0, this.#socket.write(data));
      this.backlog -= written;
      if (written < data.length) {
        this.#frames[0] = data.subarray(written);
        break;
      }
      this.#frames.shift();
    }
    this.#onRoom();
  };

  close(): void {
    this.#socket?.terminate();
    this.#socket = undefined;
    this.#frames = [];
  }
}
