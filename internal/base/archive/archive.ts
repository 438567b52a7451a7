// The libraries are heavy: import this file lazily.
import { createWriteStream } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { diskFull, isDiskFull, messageOf, WalnutError } from "../errors.ts";
import { type ArchiveEntry, tarEntries, zipEntries } from "./entries.ts";
import { tooBig, type Unpacked, Unpacker, type UnpackRules } from "./unpack.ts";

export { type ArchiveItem, listFolder, packArchive } from "./pack.ts";
export type { Unpacked, UnpackRules } from "./unpack.ts";

type Bytes = AsyncIterable<Uint8Array>;

// A tar entry's header, long name and padding.
const OVERHEAD = 4096;
const TAR_RECORD = 1024 * 1024;

async function peek(source: Bytes): Promise<{ magic: string; bytes: Bytes }> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const { done, value } = await iterator.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* bytes(): Bytes {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { magic: head.toString("latin1", 0, 4), bytes: bytes() };
}

async function* bounded(source: Bytes, { bytes, entries }: UnpackRules): Bytes {
  let room = bytes + entries * OVERHEAD + TAR_RECORD;
  for await (const chunk of source) {
    room -= chunk.length;
    if (room < 0) throw tooBig(bytes);
    yield chunk;
  }
}

function explain(error: unknown): unknown {
  if (error instanceof WalnutError) return error;
  if (isDiskFull(error)) return diskFull(error);
  if (error instanceof Error && "syscall" in error) return error;
  return new WalnutError("E_INVALID", `the archive is damaged, or is not a tar, tar.gz or zip: ${messageOf(error)}`);
}

/** The entries of a tar, tar.gz or zip. A zip that arrives as bytes lies at `spool` meanwhile. */
export async function* archiveEntries(
  source: string | Bytes,
  spool: string,
  rules: UnpackRules,
): AsyncIterable<ArchiveEntry> {
  const { magic, bytes } = await peek(typeof source === "string" ? Bun.file(source).stream() : source);
  if (magic === "") throw new WalnutError("E_INVALID", "the archive is empty");
  const limit = (stream: Bytes): Bytes => bounded(stream, rules);
  const isZip = magic === "PK\x03\x04" || magic === "PK\x05\x06";
  if (!isZip) return yield* tarEntries(limit(bytes), magic.startsWith("\x1f\x8b"), limit);
  if (typeof source === "string") return yield* zipEntries(source);
  try {
    // A zip's table of contents is at its end, so it cannot be read as it arrives.
    await pipeline(limit(bytes), createWriteStream(spool, { mode: 0o600 }));
    yield* zipEntries(spool);
  } finally {
    await rm(spool, { force: true });
  }
}

/**
 * Unpacks a tar, tar.gz or zip, given as a file's path or as bytes, into a folder that must not exist yet.
 * Nothing is written outside that folder but a zip's temporary copy beside it, and a failure leaves neither.
 */
export async function unpackArchive(source: string | Bytes, folder: string, rules: UnpackRules): Promise<Unpacked> {
  await mkdir(dirname(folder), { recursive: true });
  await mkdir(folder);
  try {
    return await new Unpacker(folder, rules).unpack(archiveEntries(source, `${folder}.zip`, rules));
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw explain(error);
  }
}
