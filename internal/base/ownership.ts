// Under sudo, work in a folder is done as the user who owns it. So no file is left that the service cannot use,
// and nothing that the service can write is ever run as root.
import { existsSync, statSync } from "node:fs";
import { log } from "./log.ts";

export interface Account {
  uid: number;
  gid: number;
}

/** The folder's owner, if this process is root's and the folder is not. */
export function otherOwnerOf(folder: string): Account | undefined {
  if (process.getuid?.() !== 0 || !existsSync(folder)) return undefined;
  const { uid, gid } = statSync(folder);
  return uid === 0 ? undefined : { uid, gid };
}

/** Gives up root for good, where the folder is another's. Files that are open stay usable. */
export function becomeOwnerOf(folder: string): void {
  const owner = otherOwnerOf(folder);
  if (!owner) return;
  process.setgroups?.([owner.gid]);
  process.setgid?.(owner.gid);
  process.setuid?.(owner.uid);
}

/** Like `becomeOwnerOf`, but keeps the right to bind ports below 1024, which on Linux takes a fresh start. */
export function restartAsOwnerOf(folder: string): void {
  const owner = otherOwnerOf(folder);
  if (!owner) return;
  log.info(`running as user ${owner.uid}, who owns ${folder}`);
  const setpriv = Bun.which("setpriv", { PATH: "/usr/bin:/bin" });
  if (setpriv) {
    const identity = [`--reuid=${owner.uid}`, `--regid=${owner.gid}`, "--clear-groups"];
    const ports = ["--inh-caps=+net_bind_service", "--ambient-caps=+net_bind_service"];
    const command = [setpriv, ...identity, ...ports, process.execPath, ...process.argv.slice(2)];
    process.execve?.(setpriv, command, process.env);
  }
  becomeOwnerOf(folder);
}
