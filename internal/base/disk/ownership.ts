// Under sudo, work in a folder is done as the user who owns it. So no file is left that the service cannot use,
// no link of the service's leads root astray, and nothing that the service can write is ever run as root.
import { existsSync, lstatSync, readlinkSync, type Stats, statSync } from "node:fs";
import { isAbsolute, join, resolve } from "node:path";
import { WalnutError } from "../errors.ts";
import { log } from "../log.ts";

const MAX_LINKS = 40;
const NO_GROUP = 65534;

export interface Account {
  uid: number;
  gid: number;
}

export function isSuperuser(): boolean {
  return process.geteuid?.() === 0;
}

/** `chown walnut` leaves a folder in root's group, which its owner must not gain. */
function accountOf({ uid, gid }: Account): Account {
  if (gid !== 0) return { uid, gid };
  return { uid, gid: Number(Bun.spawnSync(["/usr/bin/id", "-g", String(uid)]).stdout.toString()) || NO_GROUP };
}

/** The folder's owner, if this process is root's and the folder is not. */
export function otherOwnerOf(folder: string): Account | undefined {
  if (!isSuperuser() || !existsSync(folder)) return undefined;
  const stats = statSync(folder);
  return stats.uid === 0 ? undefined : accountOf(stats);
}

/** The folders and links that the kernel passes on its way to `path`, as far as they exist. */
function* stepsTo(path: string): Iterable<Stats> {
  const names = (isAbsolute(path) ? path : `${process.cwd()}/${path}`).split("/");
  let [folder, links] = ["/", 0];
  for (let name = names.shift(); name !== undefined && links <= MAX_LINKS; name = names.shift()) {
    const next = join(folder, name);
    const stats = name.length > 255 ? undefined : lstatSync(next, { throwIfNoEntry: false });
    if (!stats?.isDirectory() && !stats?.isSymbolicLink()) return;
    yield stats;
    if (stats.isDirectory()) folder = next;
    else {
      const target = readlinkSync(next);
      if (isAbsolute(target)) folder = "/";
      names.unshift(...target.split("/"));
      links++;
    }
  }
}

/** For root: the other users who can change where `path` leads, since they own a folder or link on the way. */
export function controllersOf(path: string): Account[] {
  if (!isSuperuser()) return [];
  // After a link, ".." means one thing to the kernel and another to `resolve`.
  const steps = [...stepsTo(path), ...stepsTo(resolve(path))].filter(({ uid }) => uid !== 0);
  return [...new Map(steps.map((stats) => [stats.uid, stats])).values()].map(accountOf);
}

/** As whom to work at a path that may be anyone's. */
export function controllerOf(path: string): Account | undefined {
  const [first, second] = controllersOf(path);
  if (!first || !second) return first;
  const cause = `the users ${first.uid} and ${second.uid} can both change ${path}`;
  throw new WalnutError("E_FORBIDDEN", `${cause}; run this as one of them, not as root`);
}

/** Gives up root for good. Files that are open stay usable. */
export function become({ uid, gid }: Account): void {
  process.setgroups?.([gid]);
  process.setgid?.(gid);
  process.setuid?.(uid);
}

export function becomeOwnerOf(folder: string): void {
  const owner = otherOwnerOf(folder);
  if (owner) become(owner);
}

/** Lends this process the rights of the folder's owner. `work` must start no program, as that could take root back. */
export function asOwnerOf<Result>(folder: string, work: () => Result): Result {
  const owner = otherOwnerOf(folder);
  if (!owner) return work();
  const [groups = [], gid = 0] = [process.getgroups?.(), process.getegid?.()];
  try {
    process.setgroups?.([owner.gid]);
    process.setegid?.(owner.gid);
    process.seteuid?.(owner.uid);
    return work();
  } finally {
    process.seteuid?.(0);
    process.setegid?.(gid);
    process.setgroups?.(groups);
  }
}

/** Like `become`, but keeps the right to bind ports below 1024, which on Linux takes a fresh start. */
export function restartAs(owner: Account, folder: string): void {
  log.info(`running as user ${owner.uid}, who owns ${folder}`);
  const setpriv = Bun.which("setpriv", { PATH: "/usr/bin:/bin" });
  if (setpriv) {
    const identity = [`--reuid=${owner.uid}`, `--regid=${owner.gid}`, "--clear-groups"];
    const ports = ["--inh-caps=+net_bind_service", "--ambient-caps=+net_bind_service"];
    const command = [setpriv, ...identity, ...ports, process.execPath, ...process.argv.slice(2)];
    process.execve?.(setpriv, command, process.env);
  }
  become(owner);
}

export function restartAsOwnerOf(folder: string): void {
  const owner = otherOwnerOf(folder);
  if (owner) restartAs(owner, folder);
}
