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
const utf8 = new TextDecoder("utf-8", { fatal: true });

function isJson(bytes: Uint8Array): boolean {
  if (bytes.length > SMALL_JSON_BYTES) return isUtf8(bytes) && scanJson(bytes).valid;
  return tryRead(() => JSON.parse(utf8.decode(bytes))) !== undefined;
}

async function isEmpty(body: PackageReply["body"]): Promise<boolean> {
  if (!(body instanceof ReadableStream)) return !body?.length;
  const reader = body.getReader();
  // A body that has not ended by now is not an empty one.
  const first = await Promise.race([reader.read(), Bun.sleep(1000)]);
  void reader.cancel();
  return first !== undefined && !first.value?.length;
}

/** Lets through only what a browser cannot mistake for a page: JSON, NDJSON, an event stream, or nothing. */
async function apiReply(
  parts: DoorParts,
  call: DoorCall,
  { status, headers: given, body }: PackageReply,
): Promise<Response> {
  const headers = headersForClient(given);
  const type = mediaType(headers.get("content-type"));
  // Compression would let a watcher of sizes guess at secrets. A proxy in front is told not to add it.
  const plain = !headers.has("content-encoding") && !headers.get("content-type")?.includes(",");
  if (!headers.has("cache-control")) headers.set("cache-control", "no-store, no-transform");
  if (plain && (STREAM_TYPES.includes(type) || (isJsonType(type) && body instanceof Uint8Array && isJson(body)))) {
    return replyWith(parts, call, status, headers, body);
  }
  if (await isEmpty(body)) {
    if (!isJsonType(type)) headers.delete("content-type");
    headers.delete("content-encoding");
    return replyWith(parts, call, status, headers, undefined);
  }
  // Frameworks word their own 404 and 500 as text. The status is right; the text may hold a stack.
  if (status >= 400 && (type === "text/plain" || type === "")) {
    const code = CODES[status] ?? (status < 500 ? "E_BAD_REQUEST" : "E_PACKAGE_ERROR");
    throw new WalnutError(code, `${call.packageId} answered: ${STATUS_CODES[status] ?? status}`, { status });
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
