import { accessSync, constants, lstatSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { listFolder } from "../base/archive/archive.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { LastGood } from "../config/last-good.ts";
import { createLayout, type Layout, ownFolders, requireRoot } from "../config/layout.ts";
import type { OptionSources } from "../config/load-options.ts";
import { secretUses } from "../sites/secret-uses.ts";
import { openStore } from "../store/open.ts";
import { lockRoot } from "../store/root-lock.ts";
import type { Store } from "../store/store.ts";
import { clearDatabase, refuseWhileServed } from "../store/whole-database.ts";
import { streamBackup } from "./backup.ts";
import { backupTarget, saveBackup } from "./backup-file.ts";
import { BACKUPS } from "./manifest.ts";

async function withStore<Result>(sources: OptionSources, use: (store: Store) => Promise<Result>): Promise<Result> {
  const store = await openStore(sources.layout, sources.database());
  return use(store).finally(() => store.close());
}

/** `sudo cp` leaves folders of root's, at which a reset would stop halfway. */
function refuseLockedFolders(layout: Layout): void {
  const own = ownFolders(layout).filter((folder) => lstatSync(folder, { throwIfNoEntry: false })?.isDirectory());
  try {
    for (const { name, stats } of own.flatMap((folder) => listFolder(folder, { as: folder }))) {
      if (stats.isDirectory()) accessSync(name, constants.W_OK);
    }
  } catch (error) {
    const advice = `give everything in ${layout.root} to its owner with chown -R, and let the owner write there`;
    throw new WalnutError("E_FORBIDDEN", `nothing was changed (${messageOf(error)}); ${advice}`);
  }
}

/** Only Walnut's own folders, since the root may be one that holds other things too. */
function emptyFolders(layout: Layout): void {
  for (const folder of ownFolders(layout)) {
    const stats = lstatSync(folder, { throwIfNoEntry: false });
    // The folder itself stays, as it may be a mount point. What a link leads to is not Walnut's to remove.
    const paths = stats?.isDirectory() ? readdirSync(folder).map((name) => join(folder, name)) : [folder];
    for (const path of paths) rmSync(path, { recursive: true, force: true });
  }
}

/** Returns to first run, once `confirm` has resolved and a backup is safe. Returns the backup's path. */
export async function reset(
  sources: OptionSources,
  confirm: (domain: string | undefined) => Promise<void>,
): Promise<string> {
  const { layout } = sources;
  requireRoot(layout);
  createLayout(layout);
  const unlock = lockRoot(layout);
  try {
    refuseLockedFolders(layout);
    const name = `reset-${new Date().toISOString().replace(/[-:.]/g, "")}.tar.gz`;
    const backup = join(layout.root, BACKUPS, name);
    const secrets = await withStore(sources, async (store) => {
      await refuseWhileServed(store);
      await confirm((await store.owner.get())?.domain);
      await saveBackup(await streamBackup(layout, store), backupTarget(layout, backup));
      return store.secrets.values();
    });
    await clearDatabase(layout, sources.database());
    emptyFolders(layout);
    new LastGood(layout, "sites").remove();
    createLayout(layout);
    // walnut.yml stays, and the server would not start without the secrets that it names.
    const named = secretUses(layout);
    await withStore(sources, async (store) => {
      for (const [secret, value] of secrets) if (named.has(secret)) await store.secrets.set(secret, value);
    });
    return backup;
  } finally {
    unlock();
  }
}
