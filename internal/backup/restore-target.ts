// Whether a root may be restored into.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { listFolder } from "../base/archive/archive.ts";
import { WalnutError } from "../base/errors.ts";
import { type Layout, ownFolders } from "../config/layout.ts";
import { FOREIGN, openDatabase, openStore } from "../store/open.ts";
import type { Owner } from "../store/owner.ts";
import { pastOf } from "../store/root-marker.ts";
import { createStore } from "../store/store.ts";
import { Trouble } from "../store/trouble.ts";
import { isSound, refuseWhileServed } from "../store/whole-database.ts";
import type { Manifest } from "./manifest.ts";

/** Whether the root's database is missing, empty or damaged. One that is set up and sound is never replaced. */
export async function hasLostDatabase(layout: Layout, url: string | undefined): Promise<boolean> {
  let owner: Owner | undefined;
  try {
    const store = await openStore(layout, url, "look");
    owner = await refuseWhileServed(store)
      .then(store.owner.get)
      .finally(() => store.close());
  } catch (error) {
    if (!(error instanceof Trouble && error.isLoss)) throw error;
    if (!url) return true;
    const store = createStore(await openDatabase(layout, url, { access: "look" }));
    await refuseWhileServed(store).finally(() => store.close());
    if (error.problem === FOREIGN) throw error;
    return true;
  }
  if (!url && !isSound(layout.database)) return true;
  if (owner)
    throw notEmpty(layout, `it is set up for ${owner.domain}; use another --root, or run "walnut reset" first`);
  return false;
}

export function notEmpty({ root }: Layout, what: string): WalnutError {
  return new WalnutError("E_CONFLICT", `${root} is not empty: ${what}`);
}

/** A root that was only started has none: it has folders, perhaps walnut.yml, and a database with no owner. */
export function firstFile(layout: Layout): string | undefined {
  const folders = ownFolders(layout).filter((path) => existsSync(path));
  const items = folders.values().flatMap((folder) => listFolder(folder, { as: basename(folder) }));
  return items.find(({ stats }) => !stats.isDirectory())?.name;
}

/** The files of a root that has lost its database make way only for a backup of that root. */
export function refuseOtherBackup(layout: Layout, { domain, configuredAt }: Manifest): void {
  const past = pastOf(layout);
  const isSame = configuredAt !== undefined && past?.configuredAt === configuredAt;
  if (isSame || (domain && domain === (past?.domain ?? domain))) return;
  const what = `it holds the files of ${past?.domain ?? "a Walnut"}, and the backup is of ${domain ?? "one with no domain"}`;
  throw notEmpty(layout, `${what}; use another --root`);
}
