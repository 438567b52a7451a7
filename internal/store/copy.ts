import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { openStore } from "./open.ts";
import { labelOf } from "./postgres/connection.ts";
import { lockRoot } from "./root-lock.ts";
import { SUFFIXES } from "./sqlite-file.ts";
import { putDatabase, refuseWhileServed } from "./whole-database.ts";

export interface Copied {
  from: string;
  to: string;
  /** Where the SQLite file that was in the way has gone. */
  setAside?: string;
}

async function snapshotOf(layout: Layout, url: string | undefined, label: string, path: string): Promise<void> {
  const store = await openStore(layout, url);
  try {
    await refuseWhileServed(store);
    if (!(await store.owner.get()))
      throw new WalnutError("E_NOT_CONFIGURED", `${label} holds no Walnut that is set up; check --root and --database`);
    await store.snapshot(path);
  } finally {
    await store.close();
  }
}

function setAside(database: string): string | undefined {
  if (!existsSync(database)) return undefined;
  const aside = `${database}.${new Date().toISOString().replace(/[-:]|\..*/g, "")}.bak`;
  for (const suffix of SUFFIXES) if (existsSync(database + suffix)) renameSync(database + suffix, aside + suffix);
  return aside;
}

/** Copies the whole database while nothing serves it. Each end is a PostgreSQL URL, or else the root's SQLite file. */
export async function copyDatabase(layout: Layout, from: string | undefined, to: string | undefined): Promise<Copied> {
  const label = (url: string | undefined): string => (url ? labelOf(url) : layout.database);
  const copied = { from: label(from), to: label(to) };
  if (from === to)
    throw new WalnutError("E_USAGE", `${copied.to} is the database in use; name the source with --database`);
  const unlock = lockRoot(layout);
  const snapshot = join(layout.root, ".walnut.db.copy");
  try {
    await snapshotOf(layout, from, copied.from, snapshot);
    const aside = to ? undefined : setAside(layout.database);
    await putDatabase(layout, to, snapshot);
    return { ...copied, setAside: aside };
  } finally {
    for (const suffix of SUFFIXES) rmSync(snapshot + suffix, { force: true });
    unlock();
  }
}
