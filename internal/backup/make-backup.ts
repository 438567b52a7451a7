import { WalnutError } from "../base/errors.ts";
import type { BackupOptions } from "../config/backup-options.ts";
import type { Layout } from "../config/layout.ts";
import type { Store } from "../store/store.ts";
import { holdRoot } from "./backup.ts";
import { backupProcess } from "./backup-process.ts";
import { placeOf } from "./place.ts";
import { backupsAmong, nameFor, type StoredBackup } from "./retention.ts";
import type { Outcome } from "./run.ts";

export async function listBackups(layout: Layout, options: BackupOptions): Promise<StoredBackup[]> {
  return backupsAmong(await placeOf(layout, options).list());
}

/** Takes the root as it is now, and has the backup's process store it. */
export async function makeBackup(
  layout: Layout,
  store: Store,
  options: BackupOptions,
  signal: AbortSignal,
): Promise<Outcome> {
  await placeOf(layout, options).probe();
  const { manifest, database, items, release } = await holdRoot(layout, store);
  try {
    if (!manifest.domain) throw new WalnutError("E_NOT_CONFIGURED", 'this root is not set up; run "walnut setup"');
    const name = nameFor(manifest, Boolean(options.recipient));
    const entries = items.map((item) =>
      "path" in item ? { name: item.name, path: item.path } : { name: item.name, content: String(item.content) },
    );
    return await backupProcess.run("store", { layout, options, name, database, entries }, signal);
  } finally {
    release();
  }
}
