import { isUtf8 } from "node:buffer";
import { STATUS_CODES } from "node:http";
import { type ErrorCode, tryRead, WalnutError } from "../base/errors.ts";
import { STREAM_TYPES } from "../base/http/event-stream.ts";
import { SMALL_JSON_BYTES, scanJson } from "../base/http/json-scan.ts";
import { checkJson, isJsonType, mediaType, parseJson, readJsonBytes } from "../base/http/request-body.ts";
import { bearerToken, type Visit } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import type { PackageReply } from "../packages/packages.ts";
import type { Site } from "../sites/site.ts";
import { withCors } from "./cors.ts";
import {
  admit,
  channelsReply,
  type DoorCall,
  type DoorParts,
  doorCallAt,
  passOn,
  refuseTokenInQuery,
  replyWith,
  siteCors,
} from "./door.ts";
import { readmit } from "./door-authority.ts";
import { headersForClient } from "./door-headers.ts";

const CODES: Record<number, ErrorCode> = { 403: "E_FORBIDDEN", 404: "E_NOT_FOUND", 405: "E_METHOD_NOT_ALLOWED" };
const MAX_REFUSAL = 1000;
const utf8 = new TextDecoder("utf-8", { fatal: true });

function isJson(bytes: Uint8Array): boolean {
  if (bytes.length > SMALL_JSON_BYTES) return isUtf8(bytes) && scanJson(bytes).valid;
  return tryRead(() => JSON.parse(utf8.decode(bytes))) !== undefined;
}

/** The first chunk, which is empty if the body is. Undefined if none comes soon. */
async function startOf(body: PackageReply["body"]): Promise<Uint8Array | undefined> {
  if (!(body instanceof ReadableStream)) return body ?? new Uint8Array();
  const reader = body.getReader();
  const first = await Promise.race([reader.read(), Bun.sleep(1000)]);
  void reader.cancel();
  return first ? (first.value ?? new Uint8Array()) : undefined;
}

/** What a package told its caller in text, as Hono's `HTTPException` does. A 5xx's text is not meant for callers. */
function refusalIn(status: number, start: Uint8Array | undefined): string | undefined {
  if (status >= 500 || !start || start.length > MAX_REFUSAL) return undefined;
  const text = tryRead(() => utf8.decode(start).trim());
  return text && !/\n\s+at /.test(text) ? text : undefined;
}

/** Lets through only what a browser cannot mistake for a page: JSON, NDJSON, an event stream, or nothing. */
async function apiReply(
  parts: DoorParts,
  call: DoorCall,
  { status, headers: given, body, listen }: PackageReply,
): Promise<Response> {
  const headers = headersForClient(given);
  if (listen) return channelsReply(parts, call, headers, listen);
  const type = mediaType(headers.get("content-type"));
  // Compression would let a watcher of sizes guess at secrets. A proxy in front is told not to add it.
  const plain = !headers.has("content-encoding") && !headers.get("content-type")?.includes(",");
  if (!headers.has("cache-control")) headers.set("cache-control", "no-store, no-transform");
  if (plain && (STREAM_TYPES.includes(type) || (isJsonType(type) && body instanceof Uint8Array && isJson(body)))) {
    return replyWith(parts, call, status, headers, body);
  }
  const start = await startOf(body);
  if (start?.length === 0) {
    if (!isJsonType(type)) headers.delete("content-type");
    headers.delete("content-encoding");
    return replyWith(parts, call, status, headers, undefined);
  }
  // Frameworks word their own 404 and 500 as text. The status is right; the text may hold a stack.
  if (status >= 400 && (type === "text/plain" || type === "")) {
    const code = CODES[status] ?? (status < 500 ? "E_BAD_REQUEST" : "E_PACKAGE_ERROR");
    const words = refusalIn(status, start) ?? `${call.packageId} answered: ${STATUS_CODES[status] ?? status}`;
    throw new WalnutError(code, words, { status });
  }
  const message = `${call.packageId} must answer here with uncompressed JSON, NDJSON, an event stream or nothing`;
  log.warn(message, { site: call.site.name, package: call.packageId, type });
  throw new WalnutError("E_BAD_REPLY", message);
}

/** JSON in, JSON out, and a Bearer token. */
export function apiDoor(parts: DoorParts, visit: Visit, site: Site, path: string): Promise<Response> {
  return withCors(visit.request, siteCors(site, parts.addresses, false), async () => {
    refuseTokenInQuery(visit);
    const call = doorCallAt(visit, site, "api", path, parts.builtIns);
    const user = await admit(parts, call, bearerToken(visit.request));
    const body = await readJsonBytes(visit);
    // A body may have taken minutes. Without one, no time has passed.
    if (visit.bodyLength !== undefined || visit.request.body) await readmit(parts, call);
    const builtIn = parts.builtIns.get(call.packageId);
    if (builtIn) return builtIn(call, user, body.length > 0 ? parseJson(body) : {});
    if (body.length > 0) checkJson(body);
    return apiReply(parts, call, await passOn(parts, call, user, body));
  });
}
