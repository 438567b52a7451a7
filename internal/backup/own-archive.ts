import { statfsSync } from "node:fs";
import { dirname } from "node:path";
import { type Unpacked, unpackArchive } from "../base/archive/archive.ts";
import { codeOf, WalnutError } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";

const MAX_ENTRIES = 10_000_000;

/** Unpacks the owner's own files just as they were, into a new folder. Only the disk bounds their size. */
export async function unpackOwnArchive(archive: AsyncIterable<Uint8Array>, folder: string): Promise<Unpacked> {
  const { bavail, bsize } = statfsSync(dirname(folder));
  const bytes = bavail * bsize;
  return unpackArchive(archive, folder, { bytes, entries: MAX_ENTRIES, exact: true }).catch((error: unknown) => {
    if (codeOf(error) !== "E_TOO_LARGE") throw error;
    throw new WalnutError("E_QUOTA", `the files need more than the ${formatBytes(bytes)} free in ${dirname(folder)}`);
  });
}
