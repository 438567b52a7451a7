// Puts back the copy of walnut.db that was made before a migration, for a Walnut that reads only up to `format`.
import { Database } from "bun:sqlite";
import { existsSync, linkSync, renameSync, rmSync, statSync } from "node:fs";
import { flushFolder } from "../base/disk/atomic-write.ts";
import { tryRead, WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { lockRoot } from "./root-lock.ts";
import { connectUnchanged, copyPath, STANDBY, versionOf } from "./sqlite-file.ts";

function formatOf(path: string): number {
  using db = connectUnchanged(path);
  return versionOf(db);
}

/** When the copy was made, or undefined if the database has not moved past `format`. Throws if there is no copy. */
export function copyBeforeMigration({ database }: Layout, format: number): number | undefined {
  const found = tryRead(() => formatOf(database)) ?? 0;
  if (found <= format) return undefined;
  const copy = copyPath(database, format);
  if (tryRead(() => formatOf(copy)) === format) return statSync(copy).mtimeMs;
  const cause = `${database} has the format ${found}, and its copy from before, ${copy}, is missing or damaged`;
  throw new WalnutError("E_CONFLICT", `${cause}; to go back, install the older version and restore a backup`);
}

/** Returns where the newer database is kept, if there was one. At each moment walnut.db is whole. */
export function undoMigration(layout: Layout, format: number): string | undefined {
  if (!copyBeforeMigration(layout, format)) return undefined;
  const { root, database } = layout;
  const unlock = lockRoot(layout);
  try {
    // Folds the write-ahead log in and removes it, since beside the older file it would corrupt that.
    const db = new Database(database, { readwrite: true });
    try {
      db.run("PRAGMA busy_timeout = 5000; PRAGMA journal_mode = DELETE");
    } finally {
      db.close();
    }
    rmSync(database + STANDBY, { force: true });
    const newer = `${database}.${new Date().toISOString().replace(/[-:]|\..*/g, "")}.newer`;
    if (!existsSync(newer)) linkSync(database, newer);
    renameSync(copyPath(database, format), database);
    flushFolder(root);
    return newer;
  } finally {
    unlock();
  }
}
