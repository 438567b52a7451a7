// A home keeps one TLS link to its relay, for messages. Each visitor gets a line: a plain TCP connection that the home
// opens with a ticket. A line needs no encryption or flow control of ours, as it carries one visitor's bytes unchanged.
import type { Duplex } from "node:stream";
import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { reasonOf, tryRead } from "../base/errors.ts";

export const LINK_PATH = "/.well-known/walnut-relay";
export const UPGRADE = "walnut-relay/1";

/** With its ticket, a line's first bytes. No TLS record starts so. */
export const LINE_PREFIX = "WALNUT-LINE ";
export const TICKET_LENGTH = 32;

/** Visitors of one home at once. */
export const MAX_VISITORS = 1000;
/** Shorter than any NAT's memory of an idle connection. */
export const HEARTBEAT = 10 * SECOND;
const MISSED_BEATS = 3;
const MAX_MESSAGE_BYTES = 32 * 1024;
const MAX_UNSENT_BYTES = 1024 * 1024;

const ticket = v.pipe(v.string(), v.hexadecimal(), v.length(TICKET_LENGTH));

/** What a relay tells a home. A visitor's address travels here, where nobody on the way can change it. */
const message = v.variant("type", [
  v.object({ type: v.literal("welcome"), names: v.array(v.pipe(v.string(), v.regex(/^(?:\*\.)?[\w.-]+$/))) }),
  v.object({ type: v.literal("ticket"), ticket }),
  v.object({
    type: v.literal("visitor"),
    ticket,
    scheme: v.picklist(["https", "http"]),
    address: v.pipe(v.string(), v.ip()),
  }),
  v.object({ type: v.literal("lines"), arrive: v.boolean() }),
  v.object({ type: v.literal("replaced") }),
]);

export type Message = v.InferOutput<typeof message>;

/** Either end of a link: one JSON message on each line of text, and an empty one as the heartbeat. */
export class Link {
  /** Resolves with the cause. */
  readonly closed: Promise<string>;
  readonly #socket: Duplex;
  #cause = "the connection was closed";
  #missed = 0;

  constructor(socket: Duplex, receive?: (message: Message) => void) {
    this.#socket = socket;
    const timer = setInterval(() => this.#beat(), HEARTBEAT).unref();
    this.closed = new Promise((resolve) => {
      socket.once("close", () => {
        clearInterval(timer);
        resolve(this.#cause);
      });
    });
    let rest = "";
    socket.on("data", (chunk: Buffer) => {
      this.#missed = 0;
      if (!receive) return;
      const lines = (rest + chunk.toString("latin1")).split("\n");
      rest = lines.pop() ?? "";
      if (rest.length > MAX_MESSAGE_BYTES) this.close("a message was too long");
      for (const line of lines.filter(Boolean)) {
        const json: unknown = tryRead(() => JSON.parse(line));
        // A later version may have more to say.
        if (v.is(message, json) && !socket.destroyed) receive(json);
      }
    });
    socket.on("error", (error) => this.close(reasonOf(error))).on("end", () => socket.destroy());
    socket.resume();
  }

  send(sent: Message): void {
    this.#write(`${JSON.stringify(sent)}\n`);
  }

  close(cause: string): void {
    if (!this.#socket.destroyed) this.#cause = cause;
    this.#socket.destroy();
  }

  /** Closes it after one last message. */
  end(last: Message): void {
    this.#socket.end(`${JSON.stringify(last)}\n`, () => this.#socket.destroy());
  }

  #beat(): void {
    if (++this.#missed > MISSED_BEATS) this.close(`nothing came for ${(MISSED_BEATS * HEARTBEAT) / SECOND} s`);
    else this.#write("\n");
  }

  #write(text: string): void {
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) this.close("the other end does not read");
    if (this.#socket.writable) this.#socket.write(text);
  }
}
