import { OPENER } from "../../base/http/event-stream.ts";
import type { Authority } from "../../tokens/authority.ts";

// Room for all the events that a package's process can have under way at once.
const MAX_BEHIND = { bytes: 512 * 1024, frames: 1000 };
// Keeps a quiet stream within the idle timeouts of the server, of proxies and of walnut.listen.
const HEARTBEAT_SECONDS = 20;
// Each event is checked too, so this only decides how soon a quiet stream ends.
const CHECK_SECONDS = 4;

/** One client's event stream. Frames are shared with other listeners, and wait here until the socket takes them. */
export class Listener {
  readonly stream: ReadableStream<Uint8Array>;
  readonly #authority: Authority;
  readonly #ended: () => void;
  // The first frame gets the reply's headers on their way.
  #frames: Uint8Array[] = [OPENER];
  #bytes = OPENER.length;
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #isWanted = false;
  #isChecking = false;
  #hasRead = true;
  // By chance, so that listeners that came together do not all have their heartbeats in one second.
  #age = Math.floor(Math.random() * HEARTBEAT_SECONDS);

  /** `ended` is called once, whichever side ends the stream. */
  constructor(authority: Authority, ended: () => void) {
    this.#authority = authority;
    this.#ended = ended;
    const source: Bun.UnderlyingSource<Uint8Array> = {
      start: (controller) => {
        this.#controller = controller;
      },
      pull: () => {
        this.#isWanted = true;
        if (this.#frames.length > 0) this.#check();
      },
      cancel: () => this.#release(),
    };
    this.stream = new ReadableStream(source, { highWaterMark: 0 });
  }

  send(frame: Uint8Array): void {
    this.#bytes += frame.length;
    if (this.#frames.push(frame) > MAX_BEHIND.frames || this.#bytes > MAX_BEHIND.bytes) this.end();
    else if (this.#isWanted) this.#check();
  }

  /** Called every second. A client that has not taken one frame since the last heartbeat is dropped. */
  tick(): void {
    if (++this.#age % CHECK_SECONDS === 0) this.#check();
    if (this.#age % HEARTBEAT_SECONDS !== 0) return;
    const isAlive = this.#hasRead;
    this.#hasRead = false;
    if (isAlive) this.send(OPENER);
    else this.end();
  }

  /** Ends the stream if its authority has ended. A frame goes out only by way of this. */
  #check(): void {
    if (this.#isChecking || !this.#controller) return;
    let verdict: unknown;
    try {
      verdict = this.#authority();
    } catch {
      this.end();
      return;
    }
    if (verdict instanceof Promise) void this.#await(verdict, this.#frames.length);
    else this.#flush(this.#frames.length);
  }

  end(): void {
    this.#controller?.close();
    this.#release();
  }

  /** The verdict holds for the frames that were waiting when it was asked for. */
  async #await(verdict: Promise<unknown>, waiting: number): Promise<void> {
    this.#isChecking = true;
    await verdict.catch(() => this.end());
    this.#isChecking = false;
    this.#flush(waiting);
    if (this.#isWanted && this.#frames.length > 0) this.#check();
  }

  #flush(allowed: number): void {
    const frame = this.#isWanted && allowed > 0 ? this.#frames.shift() : undefined;
    if (!frame) return;
    this.#isWanted = false;
    this.#hasRead = true;
    this.#bytes -= frame.length;
    this.#controller?.enqueue(frame);
  }

  #release(): void {
    if (!this.#controller) return;
    this.#controller = undefined;
    this.#frames = [];
    this.#ended();
  }
}
