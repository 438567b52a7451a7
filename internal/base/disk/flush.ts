import { closeSync, fsyncSync, openSync } from "node:fs";
import { open } from "node:fs/promises";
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
