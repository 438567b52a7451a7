import { Database } from "bun:sqlite";
import { accessSync, constants, mkdirSync } from "node:fs";
import { join } from "node:path";
import { codeOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { createLayout, type Layout } from "../config/layout.ts";

/** Returns the function that unlocks. SQLite's file lock is the kernel's, so a crash never leaves a stale one. */
export function lockFile(path: string, whenTaken: string): () => void {
  const lock = new Database(path);
  try {
    // With its journal in memory the lock writes nothing, so it works on a full disk.
    lock.run("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    throw codeOf(error) === "SQLITE_BUSY" ? new WalnutError("E_CONFLICT", whenTaken) : error;
  }
  return () => lock.close();
}

/** Claims the root for this process, and returns the function that frees it. */
export function lockRoot({ root, run }: Layout): () => void {
  mkdirSync(run, { recursive: true, mode: 0o700 });
  return lockFile(join(run, "lock"), `another Walnut is already serving ${root}; stop it, or use another --root`);
}

function refusal(path: string, access: number): string | undefined {
  try {
    accessSync(path, access);
    return undefined;
  } catch (error) {
    return codeOf(error);
  }
}

/** For a server. A root whose database it can read is served even if it cannot be written, as when a memory card fails. */
export function claimRoot(layout: Layout): { writable: boolean; unlock(): void } {
  const cause = refusal(layout.database, constants.R_OK) ? undefined : refusal(layout.root, constants.W_OK);
  if (!cause) {
    createLayout(layout);
    return { writable: true, unlock: lockRoot(layout) };
  }
  log.error(
    `${layout.root} is read-only (${cause}); sites are served, but nothing can change until you mend that and restart`,
  );
  // Nothing can be written, so a second server could do no harm.
  return { writable: false, unlock() {} };
}
