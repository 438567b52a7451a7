import { statSync } from "node:fs";
import type { Input, Reply, UploadOperation } from "../../internal/appliance/admin-api.ts";
import type { ListOptions } from "../../internal/base/archive/pack.ts";
import { WalnutError } from "../../internal/base/errors.ts";
import { formatBytes } from "../../internal/base/text.ts";
import type { AdminClient } from "./admin-client.ts";

const INTERRUPTED = 130;

/** A folder or an archive on this machine, ready to be sent. */
export interface Upload {
  isFolder: boolean;
  bytes: number;
  open(onBytes: (count: number) => void): ReadableStream<Uint8Array>;
}

/** The server would call any other file a damaged archive. */
async function refuseUnlessArchive(path: string): Promise<void> {
  if (/\.(?:zip|tar|tgz|tar\.gz)$/i.test(path)) return;
  const head = Buffer.from(await Bun.file(path).slice(0, 512).bytes()).toString("latin1");
  if (["PK\x03\x04", "\x1f\x8b"].some((mark) => head.startsWith(mark)) || head.startsWith("ustar", 257)) return;
  const cause = /\.(?:7z|rar|t?bz2|t?xz|zst)$/i.test(path)
    ? "is not a tar, tar.gz or zip; unpack it, and give the folder"
    : "is a single file, not a folder or a tar, tar.gz or zip; put it in a folder with all that belongs to it, and give that";
  throw new WalnutError("E_INVALID", `${path} ${cause}`);
}

export async function prepareUpload(path: string, options: ListOptions): Promise<Upload> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new WalnutError("E_NOT_FOUND", `there is no folder or archive at ${path}`);
  if (stats.isFile()) await refuseUnlessArchive(path);
  if (!stats.isDirectory()) {
    const counter = (onBytes: (count: number) => void): TransformStream<Uint8Array, Uint8Array> =>
      new TransformStream({
        transform(chunk, controller) {
          onBytes(chunk.length);
          controller.enqueue(chunk);
        },
      });
    return {
      isFolder: false,
      bytes: stats.size,
      open: (onBytes) => Bun.file(path).stream().pipeThrough(counter(onBytes)),
    };
  }
  const { listFolder, packArchive } = await import("../../internal/base/archive/archive.ts");
  const items = listFolder(path, options);
  const bytes = items.reduce((sum, item) => sum + (item.stats.isFile() ? item.stats.size : 0), 0);
  return { isFolder: true, bytes, open: (onBytes) => packArchive(items, { reproducible: true, onBytes }) };
}

async function progressBar(total: number): Promise<{ advance(count: number): void; clear(): void }> {
  const { progress } = await import("@clack/prompts");
  const bar = progress({ max: Math.max(total, 1), size: 30, output: process.stderr, withGuide: false });
  let sent = 0;
  // On Ctrl-C the library exits with 0, which would tell a script that the upload succeeded.
  const interrupted = (): void => {
    process.exitCode = INTERRUPTED;
  };
  process.once("exit", interrupted);
  bar.start("Uploading");
  return {
    advance(count) {
      sent += count;
      bar.advance(count, sent < total ? `${formatBytes(sent)} of ${formatBytes(total)}` : "Unpacking");
    },
    clear() {
      process.off("exit", interrupted);
      bar.clear();
    },
  };
}

/** Posts the upload, with a progress bar on a terminal. */
export async function send<Name extends UploadOperation>(
  admin: AdminClient,
  operation: Name,
  input: Input<Name>,
  upload: Upload,
): Promise<Reply<Name>> {
  const bar = process.stderr.isTTY ? await progressBar(upload.bytes) : undefined;
  try {
    const body = upload.open((count) => bar?.advance(count));
    return await admin.upload(operation, input, body);
  } finally {
    bar?.clear();
  }
}
