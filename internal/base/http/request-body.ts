import { isUtf8 } from "node:buffer";
import { MINUTE, within } from "../clock.ts";
import { WalnutError } from "../errors.ts";
import { clientNetwork } from "../net/addresses.ts";
import { collectWhileStreaming } from "../process/runtime-tuning.ts";
import { formatBytes } from "../text.ts";
import { ArrivingBodies } from "./arriving-bodies.ts";
import { MAX_JSON_DEPTH, scanJson } from "./json-scan.ts";

export const MAX_JSON_BYTES = 4 * 1024 * 1024;
const MAX_PARSED_BYTES = 32 * 1024 * 1024;
// Over HTTP/2 the server's own timeout never ends a body that trickles in.
const BODY_WITHIN = 5 * MINUTE;
const SMALL_CHUNK = 1024;
// No larger than a request's headers may be, so it is not counted.
const SMALL_BODY = 16 * 1024;
const NOTHING = new Uint8Array();
const utf8 = new TextDecoder("utf-8", { fatal: true });
const arriving = new ArrivingBodies(128 * 1024 * 1024);

type Reader = { read(): Promise<{ value?: Uint8Array }> };

/** A request whose framing has been checked. Nothing else reads its Content-Length or Transfer-Encoding. */
export interface FramedRequest {
  readonly request: Request;
  /** With neither header it is undefined, and over HTTP/2 a body may still follow. */
  readonly bodyLength: number | "chunked" | undefined;
  /** The site's `body-limit`, for whoever reads or forwards a body of unknown length. */
  readonly maxBody?: number;
  /** Absent at the admin API, whose callers count as one. */
  readonly clientIp?: string;
}

/** For whoever takes a request off a socket. Throws if the length is in doubt (RFC 9112, section 6.3). */
export function bodyLengthOf({ headers }: { headers: Pick<Headers, "get"> }): FramedRequest["bodyLength"] {
  const declared = headers.get("content-length");
  // The servers refuse any coding but chunked, and one beside a length.
  if (declared === null) return headers.get("transfer-encoding") === null ? undefined : "chunked";
  if (/^\d{1,15}$/.test(declared)) return Number(declared);
  throw new WalnutError("E_BAD_REQUEST", "Content-Length must be sent once, as a number of up to 15 digits");
}

/** `Application/JSON; charset=utf-8` as `application/json`. */
export function mediaType(contentType: string | null | undefined): string {
  if (contentType === "application/json") return contentType;
  return contentType?.split(";", 1)[0]?.trim().toLowerCase() ?? "";
}

export function isJsonType(type: string): boolean {
  return type === "application/json" || /^application\/[\w.-]+\+json$/.test(type);
}

export function tooLarge(limit: number): WalnutError {
  return new WalnutError("E_TOO_LARGE", `the body is larger than the limit of ${formatBytes(limit)}`);
}

export function cutShort(): WalnutError {
  return new WalnutError("E_BAD_REQUEST", "the body was cut short");
}

function tooSlow(): WalnutError {
  return new WalnutError("E_REQUEST_TIMEOUT", `the body took longer than the limit of ${BODY_WITHIN / MINUTE} minutes`);
}

/** A request's body in few chunks, however the client cut it, so that the work follows the bytes. */
async function* gathered(reader: Reader, grown: (size: number) => void): AsyncGenerator<Uint8Array> {
  let size = 0;
  for (let { value: chunk } = await reader.read(); chunk; { value: chunk } = await reader.read()) {
    size += chunk.length;
    grown(size);
    collectWhileStreaming(chunk.length);
    yield chunk;
    // While nothing reads, Bun joins the chunks that arrive.
    if (chunk.length < SMALL_CHUNK) await new Promise(setImmediate);
  }
}

/** Collects a stream, and stops reading it as soon as it passes the limit. */
export async function readStream(stream: AsyncIterable<Uint8Array>, limit: number): Promise<Uint8Array> {
  // One growing buffer: in a list, a chunk of one byte would cost over a hundred.
  let buffer = Buffer.alloc(0);
  let size = 0;
  for await (const chunk of stream) {
    const needed = size + chunk.length;
    if (needed > limit) throw tooLarge(limit);
    if (needed > buffer.length) buffer = Buffer.concat([buffer], Math.min(limit, Math.max(needed, 2 * size)));
    buffer.set(chunk, size);
    size = needed;
  }
  return buffer.subarray(0, size);
}

/** Gives up a body that has to make room for others, or that takes too long. */
async function readArriving(
  stream: ReadableStream<Uint8Array>,
  limit: number,
  from: FramedRequest,
): Promise<Uint8Array> {
  const reader = stream.getReader();
  const { promise: dropped, reject: drop } = Promise.withResolvers<never>();
  const body = { client: clientNetwork(from.clientIp ?? ""), drop };
  let isOver = false;
  const chunks = gathered(reader, (size) => {
    if (size > SMALL_BODY && !isOver) arriving.hold(body, size);
  });
  try {
    return await within(BODY_WITHIN, Promise.race([readStream(chunks, limit), dropped]), tooSlow);
  } finally {
    isOver = true;
    arriving.release(body);
    reader.cancel().catch(() => {});
  }
}

export async function readBody(framed: FramedRequest, most: number): Promise<Uint8Array> {
  const { request, bodyLength, maxBody } = framed;
  const limit = Math.min(most, maxBody ?? most);
  const declared = typeof bodyLength === "number" ? bodyLength : undefined;
  if (declared !== undefined && declared > limit) throw tooLarge(limit);
  try {
    // The server holds a client to the length that it declared, and this path avoids building a stream.
    if (declared !== undefined && declared <= SMALL_BODY) return await within(BODY_WITHIN, request.bytes(), tooSlow);
    return request.body ? await readArriving(request.body, declared ?? limit, framed) : NOTHING;
  } catch (error) {
    throw error instanceof WalnutError ? error : cutShort();
  }
}

export function tooManyValues(limit: string): WalnutError {
  return new WalnutError("E_TOO_LARGE", `the body has too many values: parsed, it would pass the limit of ${limit}`);
}

/** Refuses what `parseJson` would, without building the value. */
export function checkJson(bytes: Uint8Array, maxCost = Infinity): void {
  const { valid, depth, cost } = scanJson(bytes);
  if (depth > MAX_JSON_DEPTH) {
    throw new WalnutError("E_BAD_JSON", `the JSON nests deeper than the limit of ${MAX_JSON_DEPTH} levels`);
  }
  if (!valid || !isUtf8(bytes)) throw new WalnutError("E_BAD_JSON", "the body is not valid JSON in UTF-8");
  if (cost > maxCost) throw tooManyValues(formatBytes(maxCost));
}

export function parseJson(bytes: Uint8Array, maxCost = MAX_PARSED_BYTES): unknown {
  checkJson(bytes, maxCost);
  return JSON.parse(utf8.decode(bytes));
}

/** The bytes of a body that is empty or declared as JSON. */
export async function readJsonBytes(framed: FramedRequest): Promise<Uint8Array> {
  const declaredJson = isJsonType(mediaType(framed.request.headers.get("content-type")));
  try {
    return await readBody(framed, declaredJson ? MAX_JSON_BYTES : 0);
  } catch (error) {
    if (declaredJson) throw error;
    throw new WalnutError("E_UNSUPPORTED_TYPE", "the body must be JSON, sent with Content-Type: application/json");
  }
}

/** A JSON body's value. No body reads as `{}`, so that validation names the first missing field. */
export async function readJson(framed: FramedRequest): Promise<unknown> {
  const bytes = await readJsonBytes(framed);
  return bytes.length === 0 ? {} : parseJson(bytes);
}
