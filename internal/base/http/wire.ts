import type { Duplex } from "node:stream";
import { HEADER_NAME, HEADER_VALUE } from "./syntax.ts";

/** Names and values in turn, in the order and the letter case in which they were sent. */
export type HeaderLines = readonly string[];

/** What a `Response` cannot hold of a reply that came from an upstream. */
export interface Verbatim {
  /** Those that the reply still has when it is sent go out in this form. */
  headers: HeaderLines;
  /** Read when the body has ended. */
  trailers: HeaderLines;
}

/** A reply with notes for the second server. Middleware that changes only its headers keeps them. */
export interface WireReply extends Response {
  verbatim?: Verbatim;
  /** Set if the whole body is in memory, and so need not be read as a stream: to the bytes, where they are at hand. */
  buffered?: Uint8Array | true;
}

/** A request as the client sent it, and the connection under it. Only the second server can give that. */
export interface Wire {
  /** As sent: nothing is escaped or resolved. */
  readonly path: string;
  readonly query: string;
  /** Over HTTP/2, `:authority` is here as `host`, and the cookies are one line. */
  readonly headers: HeaderLines;
  /** Known once the body has been read. */
  readonly trailers: HeaderLines;
  readonly http2: boolean;
  /** The same object for every request on one connection. */
  readonly peer: object;
  readonly hasBody: boolean;
  /** Whether the client asks to change the connection's protocol. */
  readonly upgrade: boolean;
  /** Takes the connection, if the reply is a 101. */
  tunnel: ((socket: Duplex) => void) | undefined;
  /** What has arrived of the body, or undefined at its end. Rejects if it was cut short. */
  read(): Promise<Buffer | undefined>;
  /** Called once when the reply or the tunnel is over, or the client has left. */
  onEnd(listener: () => void): void;
  /** Breaks the reply or the tunnel off, so that the client cannot take a part for the whole. */
  drop(): void;
}

/** The reply that accepts an upgrade. `take` gets the connection once that has been sent. */
export function switchProtocols(
  wire: Wire,
  headers: ResponseInit["headers"],
  take: (socket: Duplex) => void,
): Response {
  wire.tunnel = take;
  const reply = new Response(null, { status: 101, headers });
  reply.headers.set("connection", "Upgrade");
  return reply;
}

/** As `Headers.get` gives it. `name` is in lower case. */
export function valueIn(lines: HeaderLines, name: string): string | null {
  let value: string | null = null;
  for (let at = 0; at < lines.length; at += 2) {
    if (lines[at]?.length !== name.length || lines[at]?.toLowerCase() !== name) continue;
    value = value === null ? (lines[at + 1] ?? "") : `${value}${name === "cookie" ? ";" : ","} ${lines[at + 1]}`;
  }
  return value;
}

export function eachLine(lines: HeaderLines, take: (name: string, value: string) => void): void {
  for (let at = 0; at < lines.length; at += 2) take(lines[at] ?? "", lines[at + 1] ?? "");
}

/** HTTP/2 can carry bytes that would end a line of HTTP/1.1. */
export function areWellFormed(lines: HeaderLines): boolean {
  return lines.every((text, at) => (at % 2 === 0 ? HEADER_NAME : HEADER_VALUE).test(text));
}

/** The head of an HTTP/1.1 message. Each character stands for one byte. */
export function headText(startLine: string, lines: HeaderLines): string {
  let head = `${startLine}\r\n`;
  for (let at = 0; at < lines.length; at += 2) head += `${lines[at]}: ${lines[at + 1]}\r\n`;
  return `${head}\r\n`;
}

/** In the form that node:http2 takes. */
export function groupedByName(lines: HeaderLines): Record<string, string | string[]> {
  const grouped: Record<string, string | string[]> = Object.create(null);
  eachLine(lines, (spelt, value) => {
    const name = spelt.toLowerCase();
    const earlier = grouped[name];
    grouped[name] = earlier === undefined ? value : [earlier, value].flat();
  });
  return grouped;
}
