// Reads a backup without unpacking it.
import { createWriteStream } from "node:fs";
import { basename, normalize } from "node:path";
import { pipeline } from "node:stream/promises";
import { type ArchiveEntry, tarEntries } from "../base/archive/entries.ts";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import type { Sealed } from "./encryption.ts";
import { checkedManifest, MANIFEST, MAX_MANIFEST, type Manifest, parseManifest } from "./manifest.ts";

type Bytes = AsyncIterable<Uint8Array>;

export const AGE_MAGIC = "age-encryption.org/";

export interface Contents {
  manifest: Manifest;
  files: number;
  bytes: number;
}

/** Encrypts the archive if there is a recipient. Only then is the library loaded. */
export async function sealedFor(recipient: string | undefined, archive: Bytes): Promise<Sealed> {
  if (!recipient) return { bytes: archive, open: (bytes) => bytes };
  return (await import("./encryption.ts")).seal(archive, recipient);
}

/** Reads a tar.gz to its checksum, which one that broke off lacks. */
export function readBack(archive: Bytes): Promise<Contents> {
  return contentsOf(tarEntries(archive, true, (expanded) => expanded));
}

/** Reads every entry. The database is copied to `databaseCopy`. */
export async function contentsOf(entries: AsyncIterable<ArchiveEntry>, databaseCopy?: string): Promise<Contents> {
  let manifest: Manifest | undefined;
  const totals = { files: 0, bytes: 0 };
  // Packed again, the two may lie in a folder and come in any order. Files of the same names may lie deeper.
  const depths = { manifest: Infinity, database: Infinity };
  try {
    for await (const { name, kind, size, body } of entries) {
      totals.files += Number(kind === "file");
      totals.bytes += size;
      const depth = normalize(name).split("/").length;
      if (basename(name) === MANIFEST && depth < depths.manifest && size < MAX_MANIFEST) {
        depths.manifest = depth;
        manifest = parseManifest(Buffer.concat(await Array.fromAsync(body())).toString());
      } else if (databaseCopy && basename(name) === "walnut.db" && depth < depths.database) {
        depths.database = depth;
        await pipeline(body(), createWriteStream(databaseCopy, { mode: 0o600 }));
      } else for await (const _ of body());
    }
  } catch (error) {
    if (codeOf(error)?.startsWith("E")) throw error;
    throw new WalnutError("E_INVALID", `the archive is cut off or damaged, or is not a backup: ${messageOf(error)}`);
  }
  return { manifest: checkedManifest(manifest), ...totals };
}
