import { createReadStream, existsSync, mkdirSync, realpathSync, statSync } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { flushFolder } from "../base/disk/atomic-write.ts";
import { isInside } from "../base/disk/paths.ts";
import { codeOf, isDiskFull, messageOf, WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { entriesHolding } from "./backup.ts";
import { keepEarlier } from "./earlier-backup.ts";
import { BACKUPS } from "./manifest.ts";
import { readBack, sealedFor } from "./read-back.ts";
import { scratchIn } from "./scratch.ts";

export interface Saved {
  bytes: number;
  /** The new name of the backup that was there, if that may hold more than this one. */
  earlier?: string;
}

/** Where a backup of this name would really lie. Refuses a place where it would do harm. */
export function backupTarget(layout: Layout, file: string): string {
  const folder = dirname(resolve(file));
  if (folder === join(layout.root, BACKUPS)) mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (!existsSync(folder)) throw new WalnutError("E_NOT_FOUND", `the folder ${folder} does not exist`);
  const target = existsSync(file) ? realpathSync(file) : join(realpathSync(folder), basename(file));
  if (statSync(target, { throwIfNoEntry: false })?.isFile() === false) {
    throw new WalnutError("E_USAGE", `${file} is not a regular file; name one, such as walnut.tar.gz`);
  }
  const root = realpathSync(layout.root);
  // files/ may lead to the top of a disk, and nothing there is served by its name.
  const isLinkedIn = entriesHolding(layout, target).some((name) => name !== basename(layout.files));
  if (isLinkedIn || (isInside(root, target) && !isInside(join(root, BACKUPS), target))) {
    const advice = `write it elsewhere, or into ${join(layout.root, BACKUPS)}`;
    throw new WalnutError("E_USAGE", `a backup holds private keys, and in the root it could be served; ${advice}`);
  }
  return target;
}

/** Writes a new private file, and hands what is then on disk to `check`. */
export async function writeChecked<Result>(
  path: string,
  bytes: AsyncIterable<Uint8Array>,
  check: (stored: AsyncIterable<Uint8Array>) => Promise<Result>,
): Promise<{ size: number; checked: Result }> {
  await using file = await open(path, "wx", 0o600);
  for await (const chunk of bytes) await file.appendFile(chunk);
  await file.sync();
  return { size: (await file.stat()).size, checked: await check(createReadStream(path)) };
}

/** Writes the archive and reads it back before it replaces an earlier one. */
export async function saveBackup(
  archive: AsyncIterable<Uint8Array>,
  target: string,
  recipient?: string,
): Promise<Saved> {
  const sealed = await sealedFor(recipient, archive);
  const staged = scratchIn(dirname(target));
  try {
    const { size, checked } = await writeChecked(staged, sealed.bytes, (stored) => readBack(sealed.open(stored)));
    const earlier = await keepEarlier(target, checked.manifest);
    await rename(staged, target);
    flushFolder(dirname(target));
    return { bytes: size, earlier };
  } catch (error) {
    await rm(staged, { force: true });
    const code = codeOf(error);
    if (code === "E_CONFLICT") throw error;
    if (isDiskFull(error)) throw new WalnutError("E_QUOTA", `no room on the disk for ${target}`);
    if (code === "EACCES" || code === "EROFS") throw new WalnutError("E_FORBIDDEN", `cannot write ${target} (${code})`);
    throw new WalnutError("E_UNAVAILABLE", `the backup broke off, so nothing was written: ${messageOf(error)}`);
  }
}
