import { BoundedMap } from "../base/bounded-map.ts";

/** In order of preference, with the ending of a file that was compressed beforehand. */
export const ENDINGS = { br: ".br", zstd: ".zst", gzip: ".gz" } as const;
export type Encoding = keyof typeof ENDINGS;
export const ENCODINGS = Object.keys(ENDINGS) as Encoding[];

// The slow levels take seconds a megabyte on a Pi, and the first visitor waits for them.
const THOROUGH_UP_TO = 256 * 1024;

// Clients send the same few headers again and again.
const parsed = new BoundedMap<string, Encoding[]>(100);

function parse(header: string): Encoding[] {
  const weights = new Map<string, number>();
  for (const item of header.toLowerCase().split(",")) {
    const [name = "", weight = "1"] = item.split(/;\s*q=/);
    weights.set(name.trim().replace(/^x-/, ""), Number(weight) || 0);
  }
  const weightOf = (encoding: Encoding): number => weights.get(encoding) ?? weights.get("*") ?? 0;
  const floor = weights.get("identity") ?? 0;
  return ENCODINGS.filter((encoding) => weightOf(encoding) > 0 && weightOf(encoding) >= floor).sort(
    (a, b) => weightOf(b) - weightOf(a),
  );
}

/** What an Accept-Encoding header allows, best first (RFC 9110, section 12.5.3). */
export function acceptedEncodings(header: string): Encoding[] {
  const accepted = parsed.get(header) ?? parse(header);
  if (header.length <= 200) parsed.set(header, accepted);
  return accepted;
}

/** Runs on the thread pool. */
export async function compress(bytes: Uint8Array, encoding: Encoding): Promise<Uint8Array> {
  const level = bytes.length <= THOROUGH_UP_TO ? 9 : 5;
  if (encoding === "zstd") return Bun.zstdCompress(bytes, { level });
  const { brotliCompress, constants, gzip } = await import("node:zlib");
  return new Promise((resolve, reject) => {
    const done = (error: Error | null, result: Buffer): void => (error ? reject(error) : resolve(result));
    const params = { [constants.BROTLI_PARAM_QUALITY]: level, [constants.BROTLI_PARAM_SIZE_HINT]: bytes.length };
    if (encoding === "gzip") gzip(bytes, { level }, done);
    else brotliCompress(bytes, { params }, done);
  });
}
