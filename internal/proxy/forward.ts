import { WalnutError } from "../base/errors.ts";
import type { Visit } from "../base/visit.ts";
import { Exchange } from "./exchange.ts";
import { headersForUpstream, upstreamPath } from "./forwarded-headers.ts";
import { Pool } from "./pool.ts";
import type { Target } from "./target.ts";
import { forwardWebSocket, wantsWebSocket } from "./websocket.ts";

const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "PUT", "DELETE"]);

function requestHead(visit: Visit, target: Target, length: string | null): Buffer {
  const { method, body } = visit.request;
  const headers = headersForUpstream(visit, target);
  // Set here whatever a Connection header named, since the upstream finds the request's end by them.
  if (length !== null) headers.set("content-length", length);
  else if (body) headers.set("transfer-encoding", "chunked");
  let head = `${method} ${upstreamPath(visit, target)} HTTP/1.1\r\n`;
  for (const [name, value] of headers) head += `${name}: ${value}\r\n`;
  return Buffer.from(`${head}\r\n`, "latin1");
}

async function forwardRequest(visit: Visit, target: Target, pool: Pool): Promise<Response> {
  const { method, headers, body } = visit.request;
  const declared = headers.get("content-length");
  if (!body && (Number(declared) > 0 || headers.has("transfer-encoding")) && /^(?:GET|HEAD)$/.test(method)) {
    throw new WalnutError("E_BAD_REQUEST", `the body of a ${method} request cannot be forwarded; use POST`);
  }
  const length = body ? declared : declared && "0";
  const head = requestHead(visit, target, length);
  const repeatable = !body && IDEMPOTENT.has(method);
  for (let reused = pool.reuse(repeatable); ; reused = undefined) {
    const exchange = new Exchange(visit, target, pool, reused ?? (await pool.connect()));
    try {
      return await exchange.send(head, body, length === null ? undefined : Number(length));
    } catch (error) {
      if (!repeatable || !exchange.crossedAClose) throw error;
    }
  }
}

/** Forwards a site's requests and WebSockets. */
export function forwarderTo(target: Target): (visit: Visit) => Promise<Response | undefined> {
  const pool = new Pool(target);
  return (visit) => (wantsWebSocket(visit) ? forwardWebSocket(visit, target) : forwardRequest(visit, target, pool));
}
