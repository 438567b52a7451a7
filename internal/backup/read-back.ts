// Reads a backup without unpacking it.
import { createWriteStream } from "node:fs";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { tarEntries } from "../base/archive/entries.ts";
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

/** Reads a tar.gz to its checksum, which one that broke off lacks. The database is copied to `databaseCopy`. */
export async function readBack(archive: Bytes, databaseCopy?: string): Promise<Contents> {
  let manifest: Manifest | undefined;
  let database = "walnut.db";
  const totals = { files: 0, bytes: 0 };
  try {
    for await (const { name, kind, size, body } of tarEntries(archive, true, (expanded) => expanded)) {
      totals.files += Number(kind === "file");
      totals.bytes += size;
      if (!manifest && basename(name) === MANIFEST && size < MAX_MANIFEST) {
        manifest = parseManifest(Buffer.concat(await Array.fromAsync(body())).toString());
        database = join(dirname(name), "walnut.db");
      } else if (databaseCopy && join(name) === database) {
        await pipeline(body(), createWriteStream(databaseCopy, { mode: 0o600 }));
      } else for await (const _ of body());
    }
  } catch (error) {
    if (codeOf(error)?.startsWith("E")) throw error;
    throw new WalnutError("E_INVALID", `the archive is cut off or damaged, or is not a tar.gz: ${messageOf(error)}`);
  }
  return { manifest: checkedManifest(manifest), ...totals };
}
