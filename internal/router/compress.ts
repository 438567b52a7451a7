// The `compress` of a site file, for what an upstream or an app sends.
import { Readable, type Transform } from "node:stream";
import { constants, createBrotliCompress, createGzip } from "node:zlib";
import { STREAM_TYPES } from "../base/http/event-stream.ts";
import { isCompressible } from "../base/http/media-types.ts";
import { mediaType } from "../base/http/request-body.ts";
import { type Middleware, mapReply, type Visit } from "../base/http/visit.ts";
import type { WireReply } from "../base/http/wire.ts";
import { acceptedEncodings } from "../static/encodings.ts";

const MIN_BYTES = 256;
const OF_THE_PLAIN_BODY = ["content-length", "accept-ranges", "content-md5", "digest", "content-digest", "repr-digest"];

// Fast levels, since nothing is kept. Each chunk is flushed, so that a page which comes in parts is shown in parts.
const ENCODERS = {
  br: (): Transform =>
    createBrotliCompress({
      flush: constants.BROTLI_OPERATION_FLUSH,
      params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 18 },
    }),
  gzip: (): Transform => createGzip({ level: 4, flush: constants.Z_SYNC_FLUSH }),
};

function isWorthCompressing({ status, headers, verbatim }: WireReply): boolean {
  const type = mediaType(headers.get("content-type"));
  if (!verbatim || status === 206 || !isCompressible(type) || STREAM_TYPES.includes(type)) return false;
  if (headers.has("content-encoding") || /no-transform/i.test(headers.get("cache-control") ?? "")) return false;
  return Number(headers.get("content-length") ?? Infinity) >= MIN_BYTES;
}

async function* encoded(body: ReadableStream<Uint8Array>, encoder: Transform): AsyncGenerator<Uint8Array> {
  const source = Readable.from(body).on("error", (error) => encoder.destroy(error));
  try {
    yield* source.pipe(encoder);
  } finally {
    source.destroy();
  }
}

function compressed(visit: Visit, reply: WireReply): Response {
  if (!isWorthCompressing(reply)) return reply;
  const { status, headers } = reply;
  if (!/accept-encoding|\*/i.test(headers.get("vary") ?? "")) headers.append("vary", "Accept-Encoding");
  const encoding = acceptedEncodings(visit.header("accept-encoding") ?? "").find((each) => each !== "zstd");
  if (!encoding || visit.method === "HEAD" || !reply.body) return reply;
  for (const name of OF_THE_PLAIN_BODY) headers.delete(name);
  headers.set("content-encoding", encoding);
  // These are other bytes than the ones that the tag stands for.
  if (headers.get("etag")?.startsWith('"')) headers.set("etag", `W/${headers.get("etag")}`);
  const chunks = encoded(reply.body, ENCODERS[encoding]());
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await chunks.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void chunks.return(undefined),
  });
  return Object.assign(new Response(body, { status, headers }), { verbatim: reply.verbatim });
}

export const compression: Middleware = (next) => (visit) => mapReply(next(visit), (reply) => compressed(visit, reply));
