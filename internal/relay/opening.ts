// All that a relay reads of a connection: the name in a TLS hello, the Host of a request, or a line's ticket.
import type { Socket } from "node:net";
import { SECOND } from "../base/clock.ts";
import { tryRead } from "../base/errors.ts";
import { canonicalHost } from "../base/net/hostname.ts";
import { LINE_PREFIX, TICKET_LENGTH } from "./protocol.ts";

const OPENING_WITHIN = 10 * SECOND;
const MAX_OPENING_BYTES = 64 * 1024;
// Each piece has everything parsed again.
const MAX_PIECES = 64;
const MAX_RECORDS = 256;
export const MAX_WAITING = 1024;

const [HANDSHAKE, CLIENT_HELLO, SERVER_NAME] = [22, 1, 0];

/** With neither, it is for the relay's own server to answer or refuse. */
export interface Opening {
  host?: string;
  ticket?: string;
}

/** RFC 8446, section 4.1.2, and RFC 6066, section 3. Throws where a length leads past the end. */
function serverNameIn(hello: Buffer): string | undefined {
  // Past the type, the length, the version and the random; then the session, the ciphers and the compression.
  let at = 38;
  for (const width of [1, 2, 1]) at += width + hello.readUIntBE(at, width);
  for (at += 2; at < hello.length; at += 4 + hello.readUInt16BE(at + 2)) {
    if (hello.readUInt16BE(at) !== SERVER_NAME) continue;
    const end = at + 9 + hello.readUInt16BE(at + 7);
    return end <= hello.length ? canonicalHost(hello.toString("latin1", at + 9, end)) : undefined;
  }
  return undefined;
}

/** A hello may span several records, which the libraries for this do not allow for. */
function readHello(bytes: Buffer): Opening | undefined {
  const fragments: Buffer[] = [];
  for (let at = 0; at + 5 <= bytes.length; at += 5 + bytes.readUInt16BE(at + 3)) {
    if (bytes[at] !== HANDSHAKE || fragments.length === MAX_RECORDS) return nameIn(fragments) ?? {};
    fragments.push(bytes.subarray(at + 5, at + 5 + bytes.readUInt16BE(at + 3)));
  }
  return nameIn(fragments);
}

function nameIn(fragments: Buffer[]): Opening | undefined {
  const hello = Buffer.concat(fragments);
  if (hello.length < 4) return undefined;
  const length = 4 + hello.readUIntBE(1, 3);
  if (hello[0] !== CLIENT_HELLO || length > MAX_OPENING_BYTES) return {};
  return hello.length < length ? undefined : { host: tryRead(() => serverNameIn(hello.subarray(0, length))) };
}

function readTicket(bytes: Buffer): Opening | undefined {
  const length = LINE_PREFIX.length + TICKET_LENGTH;
  const text = bytes.toString("latin1", 0, length);
  if (!LINE_PREFIX.startsWith(text.slice(0, LINE_PREFIX.length))) return {};
  return text.length < length ? undefined : { ticket: text.slice(LINE_PREFIX.length) };
}

function readHost(bytes: Buffer): Opening | undefined {
  const text = bytes.toString("latin1");
  if (!/^[\r\nA-Za-z]/.test(text)) return {};
  const [found, host] = /\n(?:host:([^\n]*)\n|\r?\n)/i.exec(text.trimStart()) ?? [];
  if (!found) return undefined;
  return { host: host && host.length <= 300 ? canonicalHost(host.trim()) : undefined };
}

/** Undefined while more bytes are needed. */
export function readOpening(bytes: Buffer, encrypted: boolean): Opening | undefined {
  if (!encrypted) return readHost(bytes);
  return bytes[0] === HANDSHAKE ? readHello(bytes) : readTicket(bytes);
}

/** The connections that have not yet said where they are going. */
export class Openings {
  readonly #waiting = new Set<Socket>();

  /** Calls back with the socket paused, and with the bytes that were taken from it. */
  read(socket: Socket, encrypted: boolean, done: (opening: Opening, bytes: Buffer) => void): void {
    // A real client speaks at once, so the one that has waited longest is the least likely to be one.
    const [oldest] = this.#waiting;
    if (oldest && this.#waiting.size >= MAX_WAITING) this.#waiting.delete(oldest.destroy());
    this.#waiting.add(socket);
    const pieces: Buffer[] = [];
    const drop = (): void => void socket.destroy();
    const timer = setTimeout(drop, OPENING_WITHIN);
    const finish = (): void => {
      clearTimeout(timer);
      this.#waiting.delete(socket);
      socket.off("data", take).off("end", drop).off("close", finish);
    };
    const take = (piece: Buffer): void => {
      const bytes = pieces.push(piece) === 1 ? piece : Buffer.concat(pieces);
      const opening = readOpening(bytes.subarray(0, MAX_OPENING_BYTES), encrypted);
      if (!opening && pieces.length < MAX_PIECES && bytes.length < MAX_OPENING_BYTES) return;
      socket.pause();
      finish();
      done(opening ?? {}, bytes);
    };
    socket.on("data", take).on("end", drop).on("close", finish).resume();
  }
}
