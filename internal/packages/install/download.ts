import { open } from "node:fs/promises";
import { MINUTE, SECOND } from "../../base/clock.ts";
import { codeOf, messageOf, WalnutError } from "../../base/errors.ts";
import { readStream } from "../../base/http/request-body.ts";
import { decodeText, formatBytes } from "../../base/text.ts";
import { shownUrl } from "./source.ts";

const MAX_REDIRECTS = 5;
const MAX_INDEX_BYTES = 8 * 1024 * 1024;
const INDEX_TIMEOUT = 30 * SECOND;
export const DOWNLOAD_TIMEOUT = 30 * MINUTE;

/** Follows redirects by hand, since a chain that began on HTTPS must stay there. */
async function get(url: string, init: BunFetchRequestInit, redirects = 0): Promise<Response> {
  const reply = await fetch(url, { ...init, redirect: "manual" });
  if (reply.ok) return reply;
  await reply.body?.cancel();
  const location = reply.status < 400 && reply.headers.get("location");
  if (!location)
    throw new WalnutError(reply.status === 404 ? "E_NOT_FOUND" : "E_UPSTREAM", `it answered ${reply.status}`);
  const next = new URL(location, url);
  if (![new URL(url).protocol, "https:"].includes(next.protocol)) throw new Error("it redirects away from HTTPS");
  if (redirects === MAX_REDIRECTS) throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
  return get(next.href, init, redirects + 1);
}

/** A failure names the URL, but never its query or login. */
async function reading<Result>(url: string, limit: number, read: () => Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    const code = codeOf(error);
    const cause = code === "E_TOO_LARGE" ? `it is larger than the limit of ${formatBytes(limit)}` : messageOf(error);
    const message = `cannot get ${shownUrl(url)}: ${cause.replace(/https?:\/\/[^\s"]+/g, shownUrl).replace(/ For more information.*/, "")}`;
    throw new WalnutError(error instanceof WalnutError ? error.code : "E_UPSTREAM", message);
  }
}

/** With the URL that it came from in the end, which is what its relative URLs start from. */
export function downloadJson(url: string): Promise<{ value: unknown; url: string }> {
  return reading(url, MAX_INDEX_BYTES, async () => {
    const reply = await get(url, {
      signal: AbortSignal.timeout(INDEX_TIMEOUT),
      headers: { accept: "application/json" },
    });
    const text = decodeText(reply.body ? await readStream(reply.body, MAX_INDEX_BYTES) : new Uint8Array(), "it");
    try {
      return { value: JSON.parse(text), url: reply.url };
    } catch {
      throw new Error("it is not JSON");
    }
  });
}

export function downloadFile(url: string, path: string, limit: number): Promise<void> {
  return reading(url, limit, async () => {
    // Some hosts call a .tgz gzip-encoded, and decoding it would change its digest.
    const asStored = { decompress: false, headers: { "accept-encoding": "identity" } };
    const reply = await get(url, { ...asStored, signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT) });
    const declared = Number(reply.headers.get("content-length"));
    await using file = await open(path, "wx");
    let size = 0;
    for await (const chunk of reply.body ?? []) {
      size += chunk.length;
      if (Math.max(size, declared) > limit) throw new WalnutError("E_TOO_LARGE", "too large");
      await file.appendFile(chunk);
    }
  });
}

export function ping(url: string): Promise<void> {
  return reading(url, 0, async () => (await get(url, { signal: AbortSignal.timeout(INDEX_TIMEOUT) })).body?.cancel());
}
