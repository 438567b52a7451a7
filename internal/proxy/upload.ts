import { WalnutError } from "../base/errors.ts";
import type { FramedRequest } from "../base/http/request-body.ts";

/** A request's body as the upstream is to get it. */
export interface Upload {
  body: ReadableStream<Uint8Array> | null;
  /** Without one, a body is sent in chunks. */
  length: number | undefined;
}

export function uploadOf({ request: { method, body }, bodyLength }: FramedRequest): Upload {
  const length = bodyLength === "chunked" ? undefined : bodyLength;
  if (body) return { body, length };
  if (bodyLength && (method === "GET" || method === "HEAD")) {
    throw new WalnutError("E_BAD_REQUEST", `the body of a ${method} request cannot be forwarded; use POST`);
  }
  return { body, length: length && 0 };
}

/** One chunk of RFC 9112, section 7.1. An empty one ends the body. */
export function framed(bytes: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, Buffer.from("\r\n")]);
}
