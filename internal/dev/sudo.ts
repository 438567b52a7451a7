import { lchownSync, lstatSync, mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Account, controllerOf, restartAs } from "../base/disk/ownership.ts";
import { WalnutError } from "../base/errors.ts";

/** Root's cache is closed to the user, and the service's user has no home but the root. */
function cacheFor({ uid, gid }: Account): string {
  const folder = join(tmpdir(), `walnut-dev-${uid}`);
  if (!lstatSync(folder, { throwIfNoEntry: false })) {
    mkdirSync(folder, { mode: 0o700 });
    lchownSync(folder, uid, gid);
  }
  const stats = lstatSync(folder);
  if (stats.isDirectory() && stats.uid === uid) return folder;
  throw new WalnutError("E_CONFLICT", `${folder} is not a folder of user ${uid}; remove it`);
}

/** A folder can name apps, which have no sandbox, so under sudo it is served as the user who can change it. */
export function leaveRootFor(folder: string): void {
  const owner = controllerOf(folder);
  if (!owner) return;
  process.env.XDG_CACHE_HOME = cacheFor(owner);
  restartAs(owner, folder);
}
