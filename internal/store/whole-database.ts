// The database as one piece, for restore, reset and copying. The caller holds the root's lock.
import { Database } from "bun:sqlite";
import { chmodSync, readdirSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { messageOf, WalnutError } from "../base/errors.ts";
import { flushFolder } from "../base/flush.ts";
import type { Layout } from "../config/layout.ts";
import { refuseNewer } from "./migrations.ts";
import { openSqlite } from "./sqlite.ts";
import { SUFFIXES, versionOf } from "./sqlite-file.ts";
import type { Store } from "./store.ts";

/** The root's lock knows only of this machine. */
export async function refuseWhileServed({ cluster }: Store): Promise<void> {
  if (await cluster?.isServed())
    throw new WalnutError("E_CONFLICT", "a Walnut is serving from this database; stop it on every machine first");
}

/** Throws unless the file is a sound database that this version can read. */
export function checkSnapshot(path: string, name: string): void {
  let version: number;
  try {
    using db = new Database(path, { readonly: true });
    const verdict = db.query("PRAGMA quick_check(1)").values()[0]?.[0];
    if (verdict !== "ok") throw new Error(String(verdict));
    version = versionOf(db);
    if (version === 0) throw new Error("it is empty");
  } catch (error) {
    throw new WalnutError("E_INVALID", `${name} is damaged: ${messageOf(error)}`);
  }
  refuseNewer(version, name);
}

/** The database, its journals, its standby, and the copies made before migrations. */
export function isDatabaseFile(layout: Layout, name: string): boolean {
  return name.startsWith(basename(layout.database));
}

function removeSqlite({ database }: Layout): void {
  for (const suffix of SUFFIXES) rmSync(database + suffix, { force: true });
}

/** Makes a file from `store.snapshot` the database, in place of one that is not set up. */
export async function putDatabase(layout: Layout, url: string | undefined, snapshot: string): Promise<void> {
  if (url) {
    // An older backup is brought up to date first.
    await openSqlite(snapshot).close();
    return (await import("./postgres/postgres.ts")).loadPostgres(url, snapshot);
  }
  removeSqlite(layout);
  chmodSync(snapshot, 0o600);
  renameSync(snapshot, layout.database);
  flushFolder(layout.root);
}

export async function clearDatabase(layout: Layout, url: string | undefined): Promise<void> {
  if (url) return (await import("./postgres/postgres.ts")).clearPostgres(url, layout.database);
  removeSqlite(layout);
  for (const name of readdirSync(layout.root)) if (isDatabaseFile(layout, name)) rmSync(join(layout.root, name));
}
