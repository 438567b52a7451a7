import { Database } from "bun:sqlite";
import { join } from "node:path";
import { codeOf, WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";

/**
 * Claims the root for this process, and returns the function that frees it.
 * SQLite's file lock is the kernel's, so a crash never leaves a stale one.
 */
export function lockRoot(layout: Layout): () => void {
  const lock = new Database(join(layout.run, "lock"));
  try {
    lock.run("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (codeOf(error) !== "SQLITE_BUSY") throw error;
    throw new WalnutError(
      "E_CONFLICT",
      `another Walnut is already serving ${layout.root}; stop it, or use another --root`,
    );
  }
  return () => lock.close();
}
