import { createReadStream, lstatSync, readdirSync, readlinkSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { pipeline, Readable } from "node:stream";
import { createGzip } from "node:zlib";
import { Pack, WriteEntry } from "tar/core";
import { WalnutError } from "../errors.ts";

/** One entry of an archive to be: something on disk, or `content` from memory. */
export type ArchiveItem = { name: string; path: string; stats: Stats } | { name: string; content: string | Uint8Array };

export interface ListOptions {
  /** The folder's own name in the archive. Without it, what the folder holds is at the top. */
  as?: string;
  /** Is given paths relative to the folder. */
  skip?(path: string): boolean;
  /** Hears of what is left out because its name is not UTF-8, and so cannot be opened by a string. */
  onMisnamed?(name: string): void;
}

interface PackOptions {
  /** The same files give the same bytes: no dates, and modes only as executable or not. */
  reproducible?: boolean;
  /** Hears of each piece of a file as it is read. */
  onBytes?(count: number): void;
}

/** A folder's files, folders and links, in a fixed order. Sockets and devices are left out. */
export function listFolder(
  folder: string,
  { as, skip, onMisnamed }: ListOptions = {},
): (ArchiveItem & { stats: Stats })[] {
  const items = as ? [{ name: as, path: folder, stats: statSync(folder) }] : [];
  const visit = (parent: string): void => {
    for (const entry of readdirSync(join(folder, parent)).sort()) {
      const relative = join(parent, entry);
      const path = join(folder, relative);
      if (skip?.(relative)) continue;
      const stats = lstatSync(path, { throwIfNoEntry: false });
      if (!stats && entry.includes("\ufffd")) onMisnamed?.(join(as ?? "", relative));
      if (!stats || !(stats.isFile() || stats.isDirectory() || stats.isSymbolicLink())) continue;
      items.push({ name: join(as ?? "", relative), path, stats });
      if (stats.isDirectory()) visit(relative);
    }
  };
  visit("");
  return items;
}

async function* contentOf(path: string, size: number, { onBytes }: PackOptions): AsyncIterable<Uint8Array> {
  let left = size;
  if (size === 0) return;
  for await (const chunk of createReadStream(path, { end: size - 1 })) {
    left -= chunk.length;
    onBytes?.(chunk.length);
    yield chunk;
  }
  if (left > 0) throw new WalnutError("E_CONFLICT", `${path} changed while it was being read; try again`);
}

function entryOf(item: ArchiveItem, options: PackOptions): WriteEntry {
  if ("content" in item) return new WriteEntry({ path: item.name, mode: 0o600, mtime: new Date(0) }, item.content);
  const { name, path, stats } = item;
  const head = options.reproducible
    ? { path: name, mode: stats.mode & 0o100 ? 0o755 : 0o644, mtime: new Date(0) }
    : { path: name, mode: stats.mode & 0o777, mtime: stats.mtime };
  if (stats.isDirectory()) return new WriteEntry({ ...head, path: `${name}/`, type: "Directory" });
  if (stats.isSymbolicLink()) return new WriteEntry({ ...head, type: "SymbolicLink", linkpath: readlinkSync(path) });
  // The listing may be minutes old by now.
  const { size } = statSync(path);
  return new WriteEntry({ ...head, size }, contentOf(path, size, options));
}

/** A tar.gz of the items. Files are read only as fast as the result is. */
export function packArchive(items: Iterable<ArchiveItem>, options: PackOptions = {}): ReadableStream<Uint8Array> {
  function* entries(): Iterable<WriteEntry> {
    for (const item of items) yield entryOf(item, options);
  }
  const tar = Readable.from(new Pack({ strict: true }).add(entries()).end(), { objectMode: false });
  // An error in the pipeline reaches whoever reads its last stream.
  const gzip = pipeline(tar, createGzip(), () => {})[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await gzip.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: async () => void (await gzip.return?.()),
  });
}
