/** Bytes on their way into a socket. Those of one turn of the event loop share one system call. */
export class Outbox {
  /** Bytes that the socket has not taken yet. */
  backlog = 0;
  #frames: Buffer[] = [];
  #socket: Bun.Socket | undefined;
  readonly #onRoom: () => void;

  constructor(onRoom: () => void) {
    this.#onRoom = onRoom;
  }

  attach(socket: Bun.Socket): void {
    this.#socket = socket;
    this.flush();
  }

  add(frame: Buffer): void {
    this.backlog += frame.length;
    if (this.#frames.push(frame) === 1) setImmediate(this.flush);
  }

  readonly flush = (): void => {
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
