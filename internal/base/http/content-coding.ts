// The door inflates a webhook to check it. The package is sent the bytes as they came, and inflates them again.
import { isUtf8 } from "node:buffer";
import type { CompressCallback } from "node:zlib";
import { codeOf, WalnutError } from "../errors.ts";
import { formatBytes } from "../text.ts";
import { knownCharset } from "./charsets.ts";
import { scanJson } from "./json-scan.ts";

/** Before and after inflating. GitHub sends up to 25 MB, but a whole body has to fit in one message to the package. */
export const MAX_WEBHOOK_BYTES = 8 * 1024 * 1024;

const CODINGS = ["gzip", "deflate", "br", "zstd"] as const;
type Coding = (typeof CODINGS)[number];
type Inflater = (bytes: Uint8Array, options: { maxOutputLength: number }, done: CompressCallback) => void;

function labelsOf(headers: Headers): string[] {
  const labels = headers.get("content-encoding")?.toLowerCase() ?? "";
  return labels.replaceAll("x-gzip", "gzip").match(/[^\s,]+/g) ?? [];
}

/** How a body is compressed, going by its first bytes as well as its header. */
export function codingOf(bytes: Uint8Array, headers: Headers): Coding | undefined {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return "gzip";
  const last = labelsOf(headers).findLast((label) => label !== "identity");
  const coding = CODINGS.find((known) => known === last);
  // A proxy may inflate a body and leave its header.
  return coding && bytes.length > 0 && !scanJson(bytes).valid ? coding : undefined;
}

/** `deflate` should have the header of RFC 1950, but some senders leave it off. */
function hasZlibHeader([method = 0, flags = 0]: Uint8Array): boolean {
  return (method & 0x0f) === 8 && (method * 256 + flags) % 31 === 0;
}

/** Stops as soon as the limit is passed. Text that only claims to be compressed is returned as it is. */
export async function inflate(bytes: Uint8Array, coding: Coding): Promise<Uint8Array> {
  const zlib = await import("node:zlib");
  const deflate = hasZlibHeader(bytes) ? zlib.inflate : zlib.inflateRaw;
  const run: Inflater = { gzip: zlib.gunzip, deflate, br: zlib.brotliDecompress, zstd: zlib.zstdDecompress }[coding];
  try {
    return await new Promise<Uint8Array>((resolve, reject) => {
      run(bytes, { maxOutputLength: MAX_WEBHOOK_BYTES }, (error, result) => (error ? reject(error) : resolve(result)));
    });
  } catch (error) {
    if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") {
      const limit = formatBytes(MAX_WEBHOOK_BYTES);
      throw new WalnutError("E_TOO_LARGE", `once inflated, the body is larger than the limit of ${limit}`);
    }
    if (isUtf8(bytes)) return bytes;
    throw new WalnutError("E_BAD_REQUEST", `the ${coding} body is damaged or cut short`);
  }
}

/** A body without its compression. Refuses one that would still be unreadable. */
export async function contentOf(bytes: Uint8Array, headers: Headers): Promise<Uint8Array> {
  const coding = codingOf(bytes, headers);
  const content = coding ? await inflate(bytes, coding) : bytes;
  // Some senders put their charset in this header.
  const labels = labelsOf(headers).filter((label) => label !== "identity" && !knownCharset(label));
  if (labels.length <= (coding ? 1 : 0) || isUtf8(content)) return content;
  const given = JSON.stringify(labels.join(", ").slice(0, 40));
  throw new WalnutError("E_UNSUPPORTED_TYPE", `Content-Encoding ${given} is not one of ${CODINGS.join(", ")}`);
}
