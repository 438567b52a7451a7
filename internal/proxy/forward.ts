import type { Visit } from "../base/http/visit.ts";
import { Exchange } from "./exchange.ts";
import { headersForUpstream, upstreamPath } from "./forwarded-headers.ts";
import { Pool } from "./pool.ts";
import type { Target } from "./target.ts";
import { type Upload, uploadOf } from "./upload.ts";
import { forwardWebSocket, wantsWebSocket } from "./websocket.ts";

const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "PUT", "DELETE"]);

function requestHead(visit: Visit, target: Target, { body, length }: Upload): Buffer {
  const headers = headersForUpstream(visit, target);
  // Set here whatever a Connection header named, since the upstream finds the request's end by them.
  if (length !== undefined) headers.set("content-length", String(length));
  else if (body) headers.set("transfer-encoding", "chunked");
  let head = `${visit.request.method} ${upstreamPath(visit, target)} HTTP/1.1\r\n`;
  for (const [name, value] of headers) head += `${name}: ${value}\r\n`;
  return Buffer.from(`${head}\r\n`, "latin1");
}

async function forwardRequest(visit: Visit, target: Target, pool: Pool): Promise<Response> {
  const upload = uploadOf(visit);
  const head = requestHead(visit, target, upload);
  const repeatable = !upload.body && IDEMPOTENT.has(visit.request.method);
  for (let reused = pool.reuse(repeatable); ; reused = undefined) {
    const exchange = new Exchange(visit, target, pool, reused ?? (await pool.connect()));
    try {
      return await exchange.send(head, upload);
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
