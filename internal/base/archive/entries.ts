// Reads tar and zip as one kind of entry. Nothing here trusts, or writes, what it reads.
import { pipeline, Readable } from "node:stream";
import { crc32, createGunzip } from "node:zlib";
import { entries } from "tar/core";
import { type Entry, getFileNameLowLevel, openPromise, type ZipFile } from "yauzl";
import { messageOf, WalnutError } from "../errors.ts";
import { formatBytes } from "../text.ts";

type Bytes = AsyncIterable<Uint8Array>;

export interface ArchiveEntry {
  name: string;
  kind: "file" | "folder" | "link" | "hard link" | "special";
  size: number;
  mode: number | undefined;
  modified: Date | undefined;
  /** Of a link. */
  target?: string | undefined;
  body(): Bytes;
}

const TAR_KINDS: Record<string, ArchiveEntry["kind"]> = {
  File: "file",
  OldFile: "file",
  ContiguousFile: "file",
  Directory: "folder",
  SymbolicLink: "link",
  Link: "hard link",
};
const [TYPE_BITS, LINK_TYPE] = [0o170000, 0o120000];
const MAX_LINK_LENGTH = 4096;
// Of a pax header or a long name. There is room for the largest extended attribute, which bsdtar writes twice.
const MAX_HEADER = 192 * 1024;
// Headers and padding are parsed and dropped, but their garbage is memory too.
const [FREE_OVERHEAD, OVERHEAD_PER_ENTRY] = [8 * 1024 * 1024, 4096];
const END_MARK = 1024;

/** `limit` bounds what gzip expands to. */
export async function* tarEntries(
  source: Bytes,
  gzipped: boolean,
  limit: (expanded: Bytes) => Bytes,
): AsyncIterable<ArchiveEntry> {
  // An error in the pipeline reaches whoever reads its last stream.
  const plain = gzipped ? limit(pipeline(Readable.from(source), createGunzip(), () => {})) : source;
  const input = plain[Symbol.asyncIterator]();
  let room = FREE_OVERHEAD;
  let tail = Buffer.alloc(0);
  const next = async (): Promise<IteratorResult<Uint8Array>> => {
    if (room < 0)
      throw new WalnutError("E_TOO_LARGE", "the archive's headers and padding exceed the limit of 4 KB an entry");
    const step = await input.next();
    room -= step.value?.length ?? 0;
    if (!step.done) tail = Buffer.concat([tail, step.value.subarray(-END_MARK)]).subarray(-END_MARK);
    return step;
  };
  try {
    const options = { strict: true, maxDecompressionRatio: 1, maxMetaEntrySize: MAX_HEADER };
    for await (const entry of entries({ [Symbol.asyncIterator]: () => ({ next }) }, options)) {
      const { path: name, type, size, mode, mtime: modified, linkpath: target } = entry;
      room += size + OVERHEAD_PER_ENTRY;
      yield { name, kind: TAR_KINDS[type] ?? "special", size, mode, modified, target, body: () => entry.body };
    }
    // gzip's checksum lies past the last entry, and only the end mark shows a tar cut between two entries.
    while (!(await next()).done);
    if (tail.some((byte) => byte !== 0)) throw new Error("it is cut short");
  } catch (error) {
    if (!messageOf(error).includes("maxMetaEntrySize")) throw error;
    const limit = formatBytes(MAX_HEADER);
    throw new WalnutError("E_TOO_LARGE", `a name, link or header in the archive is larger than the limit of ${limit}`);
  } finally {
    void input.return?.().catch(() => {});
  }
}

function zipName({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): string {
  try {
    // macOS and Info-ZIP write UTF-8 without setting the flag that says so.
    return new TextDecoder("utf-8", { fatal: true }).decode(fileNameRaw).replaceAll("\\", "/");
  } catch {
    return getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, false);
  }
}

async function* zipBody(zip: ZipFile, entry: Entry): Bytes {
  let checksum = 0;
  for await (const chunk of await zip.openReadStreamPromise(entry)) {
    checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw new Error(`${zipName(entry)} fails its checksum`);
}

export async function* zipEntries(path: string): AsyncIterable<ArchiveEntry> {
  const zip = await openPromise(path, { autoClose: false, decodeStrings: false });
  try {
    for await (const entry of zip.eachEntry()) {
      if (entry.isEncrypted()) throw new WalnutError("E_INVALID", "the zip has a password; make one without");
      const name = zipName(entry);
      const mode = entry.externalFileAttributes >>> 16;
      const size = entry.uncompressedSize;
      const body = (): Bytes => zipBody(zip, entry);
      const common = { name, size, mode: mode || undefined, modified: entry.getLastModDate(), body };
      if ((mode & TYPE_BITS) !== LINK_TYPE) yield { ...common, kind: name.endsWith("/") ? "folder" : "file" };
      else if (size > MAX_LINK_LENGTH) yield { ...common, kind: "special" };
      else yield { ...common, kind: "link", target: Buffer.concat(await Array.fromAsync(body())).toString() };
    }
  } finally {
    zip.close();
  }
}
