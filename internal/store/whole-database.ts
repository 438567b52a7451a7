// The database as one piece, for restore, reset, repair and copying. The caller holds the root's lock.
import { Database } from "bun:sqlite";
import { chmodSync, readdirSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { flush, flushFolder } from "../base/disk/atomic-write.ts";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { refuseNewer } from "./migrations.ts";
import { openDatabase, postgresLabel } from "./open.ts";
import type { Owner } from "./owner.ts";
import { writeMarker } from "./root-marker.ts";
import { openSqlite } from "./sqlite.ts";
import { connectToLook, peek, RESCUED, STANDBY, SUFFIXES, setAside, tryPeek, versionOf } from "./sqlite-file.ts";
import { createStore, type Store } from "./store.ts";
import { troubleOf } from "./trouble.ts";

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

/** Reads every page of a SQLite file. A failure that is not damage is thrown. */
export function isSound(path: string): boolean {
  try {
    using db = connectToLook(path);
    return db.query("PRAGMA integrity_check(1)").values()[0]?.[0] === "ok";
  } catch (error) {
    const trouble = troubleOf(error, path);
    if (trouble?.isLoss || codeOf(error) === "SQLITE_ERROR") return false;
    throw trouble?.forOwner() ?? error;
  }
}

/** The database, its journals, its standby, and the copies made before migrations. */
export function isDatabaseFile(layout: Layout, name: string): boolean {
  return name.startsWith(basename(layout.database));
}

function removeSqlite({ database }: Layout): void {
  for (const suffix of SUFFIXES) rmSync(database + suffix, { force: true });
}

async function markAs(layout: Layout, url: string | undefined, owner?: Owner): Promise<void> {
  writeMarker(layout, { ...owner, postgres: await postgresLabel(url) });
}

/** Fills a PostgreSQL database that is not set up, from a file that `store.snapshot` wrote. */
export async function fillPostgres(url: string, snapshot: string): Promise<void> {
  // An older backup is brought up to date first.
  await openSqlite(snapshot).close();
  await (await import("./postgres/postgres.ts")).loadPostgres(url, snapshot);
}

/** Makes a file from `store.snapshot` the root's database, in place of one that is not set up. */
export async function putDatabase(layout: Layout, url: string | undefined, snapshot: string): Promise<void> {
  const { owner } = peek(snapshot);
  if (url) await fillPostgres(url, snapshot);
  else {
    await flush(snapshot);
    removeSqlite(layout);
    chmodSync(snapshot, 0o600);
    renameSync(snapshot, layout.database);
    flushFolder(layout.root);
  }
  await markAs(layout, url, owner);
}

export async function clearDatabase(layout: Layout, url: string | undefined): Promise<void> {
  if (url) await (await import("./postgres/postgres.ts")).clearPostgres(url, layout.database);
  else {
    removeSqlite(layout);
    for (const name of readdirSync(layout.root)) if (isDatabaseFile(layout, name)) rmSync(join(layout.root, name));
  }
  await markAs(layout, url);
}

/** Makes the database the root's own, whatever the root had before. What is left of another one is set aside. */
export async function adoptDatabase(
  layout: Layout,
  url: string | undefined,
): Promise<{ domain?: string; setAside?: string }> {
  const { database } = layout;
  const store = createStore(await openDatabase(layout, url, { access: "look" }));
  const owner = await store.owner.get().finally(() => store.close());
  const ownsStandby = owner && tryPeek(database + STANDBY)?.owner?.configuredAt === owner.configuredAt;
  const others = ownsStandby ? [RESCUED] : [RESCUED, STANDBY];
  const aside = url ? undefined : setAside(database, peek(database).version === 0 ? SUFFIXES : others);
  await markAs(layout, url, owner);
  return { domain: owner?.domain, setAside: aside };
}
