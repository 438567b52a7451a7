import { existsSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { flushFolder } from "./flush.ts";

/** Replaces a file whole or not at all, even if the power fails. An existing file keeps its mode, and a link stays one. */
export function writeAtomically(path: string, content: string | Uint8Array, mode?: number): void {
  const exists = existsSync(path);
  const target = exists ? realpathSync(path) : path;
  const staged = join(dirname(target), `.${basename(target).slice(0, 200)}.${process.pid}.tmp`);
  try {
    writeFileSync(staged, content, { mode: mode ?? (exists ? statSync(target).mode : undefined), flush: true });
    renameSync(staged, target);
    flushFolder(dirname(target));
  } finally {
    rmSync(staged, { force: true });
  }
}
