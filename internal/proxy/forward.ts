import type { Visit } from "../base/http/visit.ts";
import { headText } from "../base/http/wire.ts";
import { Exchange } from "./exchange.ts";
import { headersForUpstream, upstreamPath } from "./forwarded-headers.ts";
import { Pool } from "./pool.ts";
import type { Target } from "./target.ts";
import { type Upload, uploadOf } from "./upload.ts";

const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "PUT", "DELETE"]);

function requestHead(visit: Visit, target: Target, { body, length }: Upload): Buffer {
  const headers = headersForUpstream(visit, target);
  // Set here whatever a Connection header named, since the upstream finds the request's end by them.
  if (length !== undefined) headers.set("content-length", String(length));
  else if (body) headers.set("transfer-encoding", "chunked");
  if (visit.wire?.upgrade) headers.set("connection", "Upgrade").set("upgrade", visit.header("upgrade") ?? "");
  return Buffer.from(
    headText(`${visit.method} ${upstreamPath(visit, target)} HTTP/1.1`, [...headers].flat()),
    "latin1",
  );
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
export function forwarderTo(target: Target): (visit: Visit) => Promise<Response> {
  const pool = new Pool(target);
  return (visit) => forwardRequest(visit, target, pool);
}
