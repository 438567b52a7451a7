import { openSync } from "node:fs";
import { basename, dirname } from "node:path";

const MAX_BYTES = 100;
const openFolders = new Map<string, number>();

/** The kernel takes only short paths for a Unix socket, so a long one is reached through an open folder. */
export function socketPath(path: string): string {
  if (Buffer.byteLength(path) <= MAX_BYTES || process.platform !== "linux") return path;
  const folder = dirname(path);
  if (!openFolders.has(folder)) openFolders.set(folder, openSync(folder, "r"));
  return `/proc/self/fd/${openFolders.get(folder)}/${basename(path)}`;
}
