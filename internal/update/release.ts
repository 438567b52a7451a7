// Finds this platform's build in a release, which is a folder that `make release` filled, or a copy of it on the web.
import type { KeyObject } from "node:crypto";
import { createReadStream, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { MINUTE, within } from "../base/clock.ts";
import { codeOf, messageOf, reasonOf, WalnutError } from "../base/errors.ts";
import { PLATFORM } from "../base/process/own-binary.ts";
import { formatBytes } from "../base/text.ts";
import { keyring } from "../keys/keyring.ts";
import { requireSigners } from "../keys/signature.ts";
import { openText } from "../keys/signed-text.ts";

const CHECKSUMS = "SHA256SUMS";
const SIGNED_CHECKSUMS = "SHA256SUMS.signed";
const MAX_CHECKSUMS = 64 * 1024;
const RELEASE_FILE = /\/(?:SHA256SUMS[^/]*|install\.sh|[^/]+\.(?:tar\.gz|deb))$/;
const BUILD =
  /^([\da-f]{64}) [ *](walnut-(\d+\.\d+\.\d+(?:[-+][\w.+-]+?)?)-((?:linux|darwin)-\w+)(?:-untested)?\.tar\.gz)\r?$/gm;

export interface Build {
  place: string;
  file: string;
  version: string;
  sha256: string;
}

const isUrl = (place: string): boolean => /^https?:/.test(place);

/** The release's folder or URL, with no slash at the end. One of its files names it too. */
export function placeNamed(typed: string): string {
  const url = /^\w+:\/\//.test(typed.trim()) ? URL.parse(typed) : undefined;
  if (url === undefined || url?.protocol === "file:") {
    const path = url ? Bun.fileURLToPath(url) : resolve(typed);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats) return stats.isDirectory() ? path : dirname(path);
    throw new WalnutError("E_NOT_FOUND", `there is no folder ${path}; a URL starts with https://`);
  }
  // Not quoted, since it may hold a password.
  if (!url || !isUrl(url.protocol) || url.username || url.password || url.search)
    throw new WalnutError("E_USAGE", "a release's URL starts with https:// or http://, and has no user name or query");
  return url.origin + url.pathname.replace(RELEASE_FILE, "").replace(/\/+$/, "");
}

async function* request(url: string): AsyncIterable<Uint8Array> {
  const stalled = (): Error => new WalnutError("E_TIMEOUT", "the server has stopped answering");
  const reply = await within(MINUTE, fetch(url), stalled);
  if (!reply.ok || !reply.body)
    throw new WalnutError(reply.status === 404 ? "E_NOT_FOUND" : "E_UPSTREAM", `the server answered ${reply.status}`);
  const reader = reply.body.getReader();
  for (;;) {
    const { done, value } = await within(MINUTE, reader.read(), stalled);
    if (done) return;
    yield value;
  }
}

/** One file of a release. Nothing has vouched for its size yet, hence the limit. */
export async function* readFrom(place: string, file: string, limit: number): AsyncIterable<Uint8Array> {
  const name = `${place}/${file}`;
  let size = 0;
  try {
    for await (const chunk of isUrl(place) ? request(name) : createReadStream(name, { highWaterMark: 1 << 20 })) {
      size += chunk.length;
      if (size > limit) throw new WalnutError("E_TOO_LARGE", `it is larger than the limit of ${formatBytes(limit)}`);
      yield chunk;
    }
  } catch (error) {
    const code = codeOf(error) === "ENOENT" ? "E_NOT_FOUND" : "E_UPSTREAM";
    if (error instanceof WalnutError) throw new WalnutError(error.code, `cannot get ${name}: ${error.message}`);
    throw new WalnutError(code, `cannot get ${name}: ${reasonOf(error)}`);
  }
}

async function readWhole(place: string, file: string): Promise<Uint8Array> {
  return Buffer.concat(await Array.fromAsync(readFrom(place, file, MAX_CHECKSUMS)));
}

async function signedChecksums(place: string, key: KeyObject): Promise<Uint8Array> {
  const document = await readWhole(place, SIGNED_CHECKSUMS).catch((error: unknown) => {
    if (codeOf(error) !== "E_NOT_FOUND") throw error;
    throw new WalnutError("E_NOT_FOUND", `there is no signed release there: ${messageOf(error)}`);
  });
  const trusted = keyring([key]);
  try {
    const { text, signer } = await openText(document, SIGNED_CHECKSUMS, trusted);
    requireSigners([signer], trusted, SIGNED_CHECKSUMS);
    return text;
  } catch (error) {
    throw new WalnutError("E_BAD_SIGNATURE", `the release at ${place} cannot be trusted: ${messageOf(error)}`);
  }
}

/** The newest build for this platform. Its version and platform are in its name, so the signature covers both. */
function buildAmong(place: string, checksums: Uint8Array, platform = PLATFORM): Build {
  const lines = [...new TextDecoder().decode(checksums).matchAll(BUILD)];
  const [newest] = lines
    .filter((line) => line[4] === platform)
    .map(([, sha256 = "", file = "", version = ""]) => ({ place, file, version, sha256 }))
    .sort((a, b) => Bun.semver.order(b.version, a.version));
  if (newest) return newest;
  const others = lines.length > 0 ? `, only for ${[...new Set(lines.map((line) => line[4]))].join(", ")}` : "";
  throw new WalnutError("E_NOT_FOUND", `the release at ${place} has no build for ${platform}${others}`);
}

export async function signedBuildAt(place: string, key: KeyObject): Promise<Build> {
  return buildAmong(place, await signedChecksums(place, key));
}

/** What a release says of itself. That is enough for a notice, and not for an update. */
export async function claimedVersionAt(place: string): Promise<string> {
  return buildAmong(place, await readWhole(place, CHECKSUMS)).version;
}
