import { resolve } from "node:path";
import { type BackupOptions, readS3Url } from "../config/backup-options.ts";
import type { Layout } from "../config/layout.ts";
import { folderPlace } from "./folder-place.ts";
import type { StoredFile } from "./retention.ts";
import { s3Place } from "./s3-place.ts";

export type Bytes = AsyncIterable<Uint8Array>;

/** Where scheduled backups are kept. */
export interface Place {
  /** Throws, with the cause, unless a file can be written, listed and removed here. */
  probe(): Promise<void>;
  list(): Promise<StoredFile[]>;
  /** Stores a file, and hands what was stored to `check`. If either fails, the file is not left. */
  add(name: string, bytes: Bytes, check: (stored: Bytes) => Promise<unknown>): Promise<void>;
  remove(name: string): Promise<void>;
}

export function placeOf(layout: Layout, { to, s3 }: Pick<BackupOptions, "to" | "s3">): Place {
  const url = readS3Url(to);
  return url && s3 ? s3Place(url, s3) : folderPlace(layout, resolve(layout.root, to));
}
