import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { WalnutError } from "../base/errors.ts";
import { createLayout, type Layout } from "../config/layout.ts";
import { openDatabase, openStore } from "./open.ts";
import { labelOf } from "./postgres/connection.ts";
import { lockRoot } from "./root-lock.ts";
import { setAside } from "./sqlite-file.ts";
import { createStore } from "./store.ts";
import { fillPostgres, putDatabase, refuseWhileServed } from "./whole-database.ts";

const SNAPSHOT = ".walnut.db.copy";

export interface Copied {
  from: string;
  to: string;
  /** Where the SQLite file that was in the way has gone. */
  setAside?: string;
}

async function snapshotOf(layout: Layout, url: string | undefined, label: string, path: string): Promise<void> {
  // A URL is meant as it is given, whatever the root had before.
  const store = url
    ? createStore(await openDatabase(layout, url, { access: "look" }))
    : await openStore(layout, url, "look");
  try {
    await refuseWhileServed(store);
    if (!(await store.owner.get()))
      throw new WalnutError("E_NOT_CONFIGURED", `${label} holds no Walnut that is set up; check --root and --database`);
    await store.snapshot(path);
  } finally {
    await store.close();
  }
}

/** Copies the whole database while nothing serves it. Each end is a PostgreSQL URL, or else the root's SQLite file. */
export async function copyDatabase(layout: Layout, from: string | undefined, to: string | undefined): Promise<Copied> {
  const label = (url: string | undefined): string => (url ? labelOf(url) : layout.database);
  const copied = { from: label(from), to: label(to) };
  if (from === to)
    throw new WalnutError("E_USAGE", `${copied.to} is the database in use; name the source with --database`);
  createLayout(layout);
  const unlock = lockRoot(layout);
  const snapshot = join(layout.root, SNAPSHOT);
  try {
    await snapshotOf(layout, from, copied.from, snapshot);
    const aside = to ? undefined : setAside(layout.database);
    // The root moves to PostgreSQL only when that is first used.
    await (to ? fillPostgres(to, snapshot) : putDatabase(layout, to, snapshot));
    return { ...copied, setAside: aside };
  } finally {
    for (const name of readdirSync(layout.root)) if (name.startsWith(SNAPSHOT)) rmSync(join(layout.root, name));
    unlock();
  }
}
