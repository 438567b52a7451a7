import {
  closeSync,
  existsSync,
  fsyncSync,
  lstatSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { open } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { codeOf } from "../errors.ts";

/** Makes a file's bytes, or the names in a folder, outlast a power cut. Some file systems cannot do it for a folder. */
export async function flush(path: string): Promise<void> {
  await using file = await open(path);
  await file.sync().catch((error: unknown) => {
    if (codeOf(error) !== "EINVAL") throw error;
  });
}

/** For after a rename, which stands whether or not this works. */
export function flushFolder(path: string): void {
  try {
    const folder = openSync(path, "r");
    using _ = { [Symbol.dispose]: () => closeSync(folder) };
    fsyncSync(folder);
  } catch {
    // The kernel writes it within seconds anyway.
  }
}

/** Replaces a file whole or not at all, even if the power fails. An existing file keeps its mode, and a link stays one. */
export function writeAtomically(path: string, content: string | Uint8Array, mode?: number): void {
  const exists = existsSync(path);
  // Only for a link: Bun resolves a path by opening it, and names a file that another process just replaced "(deleted)".
  const target = exists && lstatSync(path).isSymbolicLink() ? realpathSync(path) : path;
  const staged = join(dirname(target), `.${basename(target).slice(0, 200)}.${process.pid}.tmp`);
  try {
    writeFileSync(staged, content, { mode: mode ?? (exists ? statSync(target).mode : undefined), flush: true });
    renameSync(staged, target);
    flushFolder(dirname(target));
  } finally {
    rmSync(staged, { force: true });
  }
}
