import type { Readable } from "node:stream";
import { cutShort } from "../base/http/request-body.ts";
import { collectWhileStreaming } from "../base/process/runtime-tuning.ts";

const READ_AHEAD = 128 * 1024;
// A chunk of one byte costs over a hundred.
const MAX_CHUNKS = 256;

/** A request's body in few chunks, however the client cut it. The client is held back while nobody reads. */
export class IncomingBody {
  readonly #source: Readable;
  #chunks: Buffer[] = [];
  #size = 0;
  #state: "open" | "whole" | "cut" = "open";
  #wake: (() => void) | undefined;

  /** A stream that was reset ends like any other, so `isWhole` is asked. */
  constructor(source: Readable, isWhole: () => boolean) {
    this.#source = source;
    source.on("data", (bytes: Buffer) => this.#keep(bytes));
    source.on("end", () => this.#finish(isWhole() ? "whole" : "cut"));
  }

  async read(): Promise<Buffer | undefined> {
    while (this.#size === 0 && this.#state === "open") {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#state === "cut") throw cutShort();
    if (this.#size === 0) return undefined;
    const bytes = this.#chunks.length > 1 ? Buffer.concat(this.#chunks) : this.#chunks[0];
    [this.#chunks, this.#size] = [[], 0];
    this.#source.resume();
    return bytes;
  }

  /** Fails its reader, unless all has arrived, and drops whatever else comes. */
  abandon(): void {
    this.#finish("cut");
  }

  #keep(bytes: Buffer): void {
    collectWhileStreaming(bytes.length);
    if (this.#state !== "open") return;
    if (this.#chunks.push(bytes) > MAX_CHUNKS) this.#chunks = [Buffer.concat(this.#chunks)];
    this.#size += bytes.length;
    if (this.#size >= READ_AHEAD) this.#source.pause();
    this.#wake?.();
  }

  #finish(state: "whole" | "cut"): void {
    if (this.#state === "open") this.#state = state;
    this.#wake?.();
  }
}
