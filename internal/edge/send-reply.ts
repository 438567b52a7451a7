// Writes a `Response` at the second server, as Bun.serve does by itself at the first.
import { isUtf8 } from "node:buffer";
import { messageOf } from "../base/errors.ts";
import { isBodiless } from "../base/http/syntax.ts";
import { valueIn, type WireReply } from "../base/http/wire.ts";
import { log } from "../base/log.ts";
import type { ClientWire } from "./client-wire.ts";

/** A client's progress shows only between writes, and a slow one must not seem stalled. */
const SLICE = 128 * 1024;
/** How much of a body that is there already is collected to learn its length. */
const MAX_COLLECTED = 16 * 1024 * 1024;
const NOTHING = new Uint8Array();
const OF_THE_CONNECTION = /^(?:connection|keep-alive|proxy-connection|te|transfer-encoding|upgrade|http2-settings)$/;

type Reader = Pick<ReadableStreamDefaultReader<Uint8Array | string>, "read" | "cancel">;
type Read = ReturnType<Reader["read"]>;

const ignore = (): void => {};
const bytesOf = (chunk: Uint8Array | string): Uint8Array => (typeof chunk === "string" ? Buffer.from(chunk) : chunk);

/** The headers that are still as an upstream sent them keep their order, their case and their separate lines. */
function linesOf({ verbatim, headers, status }: WireReply): string[] {
  const now: Record<string, string | string[] | undefined> = headers.toJSON();
  const sent = verbatim?.headers ?? [];
  const lines: string[] = [];
  const kept = new Set<string>();
  for (let at = 0; at < sent.length; at += 2) {
    const [spelt = "", value = ""] = [sent[at], sent[at + 1]];
    const name = spelt.toLowerCase();
    // Only a header that is repeated or changed needs the second look.
    if (now[name] !== value && headers.get(name) !== valueIn(sent, name)) continue;
    if (now[name] === value && kept.has(name)) continue;
    lines.push(spelt, value);
    kept.add(name);
  }
  for (const name in now) {
    if (kept.has(name) || (status !== 101 && OF_THE_CONNECTION.test(name))) continue;
    const value = now[name] ?? [];
    if (typeof value === "string") lines.push(name, value);
    else for (const each of value) lines.push(name, each);
  }
  return lines;
}

/** Takes what a body gives without waiting. `next` is the read that has to wait, unless the body has ended. */
async function collect(reader: Reader, limit: number): Promise<{ chunks: Uint8Array[]; next?: Read }> {
  const chunks: Uint8Array[] = [];
  for (let size = 0; ; ) {
    const next = reader.read();
    // Even a body in memory tells its end only a few microtasks later.
    for (let turn = 0; turn < 8 && Bun.peek.status(next) === "pending"; turn++) await undefined;
    if (size > limit || Bun.peek.status(next) !== "fulfilled") return { chunks, next };
    const { done, value } = Bun.peek(next) as Awaited<Read>;
    if (done) return { chunks };
    const bytes = bytesOf(value);
    chunks.push(bytes);
    size += bytes.length;
  }
}

/** Sends the head, what is ready of the body, and then whatever `next` and `reader` give. */
async function pump(wire: ClientWire, reply: WireReply, ready: Uint8Array[], reader?: Reader, next?: Read) {
  const length = Number(reply.headers.get("content-length") ?? Infinity);
  let sent = 0;
  async function write(bytes: Uint8Array): Promise<void> {
    sent += bytes.length;
    if (sent > length) throw new RangeError("the body runs past its length");
    for (let at = 0; at < bytes.length; at += SLICE) await wire.write(bytes.subarray(at, at + SLICE));
  }
  wire.begin(reply.status, linesOf(reply));
  try {
    for (const bytes of ready.splice(0)) await write(bytes);
    for (let read = await next; read && !read.done && !wire.over; read = await reader?.read()) {
      await write(bytesOf(read.value));
    }
    if (sent < length && length !== Infinity) throw new RangeError("the body ends before its length");
    if (!wire.over) wire.end(reply.verbatim?.trailers ?? []);
  } catch {
    // Whoever made the body has logged why it broke.
    wire.drop();
  }
}

/** Settles the headers that describe a body which is there in full. */
function describe({ method, http2 }: ClientWire, { headers, status, verbatim }: WireReply, body: Uint8Array): void {
  // A client that believed an upstream's length here would take the next reply for this one's body.
  if (status === 204) headers.delete("content-length");
  if (status === 205) headers.set("content-length", "0");
  if (status === 101 || isBodiless(status)) return;
  if (verbatim) {
    // It saves the chunks, and lets an HTTP/1.0 client keep its connection.
    const isPlain = !http2 && method !== "HEAD" && verbatim.trailers.length === 0;
    if (isPlain && !headers.has("content-length")) headers.set("content-length", String(body.length));
    return;
  }
  if (method === "HEAD" && body.length === 0 && headers.has("content-length")) return;
  headers.set("content-length", String(body.length));
  if (body.length === 0 || headers.has("content-type")) return;
  headers.set("content-type", isUtf8(body) ? "text/plain;charset=utf-8" : "application/octet-stream");
}

function hasNoBody({ method }: ClientWire, { status }: Response): boolean {
  return method === "HEAD" || isBodiless(status);
}

function sendWhole(wire: ClientWire, reply: WireReply, body: Uint8Array): Promise<void> | undefined {
  if (wire.over) return undefined;
  describe(wire, reply, body);
  const bodiless = hasNoBody(wire, reply);
  if (!bodiless && (body.length > SLICE || reply.verbatim?.trailers.length)) return pump(wire, reply, [body]);
  wire.respond(reply.status, linesOf(reply), bodiless || body.length === 0 ? undefined : body);
  return undefined;
}

async function sendStream(wire: ClientWire, reply: WireReply, reader: Reader): Promise<void> {
  // A file gives any amount without waiting, and what is collected stays in memory while a client stalls.
  const length = reply.headers.get("content-length");
  const isStreamed = reply.verbatim || Number(length) > SLICE;
  const limit = length === null ? MAX_COLLECTED : SLICE;
  const { chunks, next } = isStreamed ? { chunks: [], next: reader.read() } : await collect(reader, limit);
  if (!next) return sendWhole(wire, reply, chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
  next.catch(ignore);
  wire.onEnd(() => void reader.cancel().catch(ignore));
  if (wire.over) return;
  if (hasNoBody(wire, reply)) wire.respond(reply.status, linesOf(reply), undefined);
  else await pump(wire, reply, chunks, reader, next);
}

function send(wire: ClientWire, reply: WireReply): Promise<void> | undefined {
  const { buffered } = reply;
  if (buffered) return sendWhole(wire, reply, buffered === true ? (Bun.peek(reply.bytes()) as Uint8Array) : buffered);
  return reply.body ? sendStream(wire, reply, reply.body.getReader()) : sendWhole(wire, reply, NOTHING);
}

function fail(wire: ClientWire, error: unknown): void {
  log.error("a reply could not be sent", { cause: messageOf(error) });
  wire.drop();
}

export function sendReply(wire: ClientWire, reply: Response): void {
  try {
    send(wire, reply)?.catch((error: unknown) => fail(wire, error));
  } catch (error) {
    fail(wire, error);
  }
}

const waiting: [ClientWire, Response][] = [];

function sendWaiting(): void {
  for (const [wire, reply] of waiting.splice(0)) sendReply(wire, reply);
}

/** Waits for the end of this turn of the event loop, so that the replies on one HTTP/2 connection leave in one write. */
export function sendWithOthers(wire: ClientWire, reply: Response): void {
  if (waiting.push([wire, reply]) === 1) setImmediate(sendWaiting);
}
