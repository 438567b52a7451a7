import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { asOwnerOf, otherOwnerOf } from "../base/disk/ownership.ts";
import { isInside } from "../base/disk/paths.ts";
import { codeOf, WalnutError } from "../base/errors.ts";
import { createLayout, type Layout, layoutOf } from "../config/layout.ts";
import { lockRoot } from "../store/root-lock.ts";
import { launchd } from "./launchd.ts";
import { commandLine, type Service, type ServiceManager, system } from "./service.ts";
import { systemd } from "./systemd.ts";

const PROTECTED_HARDLINKS = "/proc/sys/fs/protected_hardlinks";

export const manager: ServiceManager = process.platform === "darwin" ? launchd : systemd;

/** Refuses what a service's file cannot say. */
export function checkWords(service: Service): void {
  if (!/^[a-z_][\w.-]{0,31}$/i.test(service.user)) throw new WalnutError("E_USAGE", "--user must be a user's name");
  if ([...commandLine(service), ...service.writable].some((text) => /\p{Cc}/u.test(text))) {
    throw new WalnutError("E_USAGE", "a service's paths and options cannot hold control characters");
  }
}

function isTemporary(path: string): boolean {
  return isInside("/tmp", path) || isInside("/var/tmp", path);
}

function checkWritable(folder: string): void {
  if (folder === "/") throw new WalnutError("E_USAGE", "--writable / would open the whole machine; name one folder");
  if (isTemporary(folder))
    throw new WalnutError("E_USAGE", `the service has a /tmp of its own, so it cannot see ${folder}`);
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  throw new WalnutError("E_USAGE", `--writable ${folder} is not a folder; make it first`);
}

/** The folders that the installed service may write to, and the `added` ones. */
export function writableFolders(added: readonly string[]): string[] {
  const kept = existsSync(manager.file) ? manager.writableIn(readFileSync(manager.file, "utf8")) : [];
  const folders = added.map((folder) => resolve(folder));
  folders.forEach(checkWritable);
  return [...new Set([...kept, ...folders])];
}

function requireRoot(verb: string): void {
  if (process.getuid?.() !== 0) throw new WalnutError("E_FORBIDDEN", `this needs root: sudo walnut service ${verb}`);
}

function isOpenToAll(path: string): boolean {
  return (statSync(path).mode & 0o001) !== 0 && (path === "/" || isOpenToAll(dirname(path)));
}

function checkPlaces({ binary, root }: Service, layout: Layout): void {
  if (!isOpenToAll(binary) || isTemporary(binary) || isInside(root, binary)) {
    const advice = `first run: sudo install ${binary} /usr/local/bin/walnut`;
    throw new WalnutError("E_CONFLICT", `a service cannot safely run Walnut from where it is; ${advice}`);
  }
  if (isTemporary(root)) throw new WalnutError("E_USAGE", `${root} is temporary; choose another --root`);
  // The whole folder is about to change hands, so it must be Walnut's alone.
  const isWalnuts = [layout.run, layout.sites, layout.config].some((path) => existsSync(path)) && root !== "/";
  if (existsSync(root) && !isWalnuts && readdirSync(root).some((name) => name !== "lost+found")) {
    throw new WalnutError("E_CONFLICT", `${root} holds other files; give Walnut a folder of its own with --root`);
  }
}

function refuseWhileServedByHand(layout: Layout): void {
  try {
    asOwnerOf(layout.root, () => lockRoot(layout)());
  } catch (error) {
    // A lock that the owner cannot open is not one that its server holds.
    if (codeOf(error) === "E_CONFLICT") throw error;
  }
}

/** Where the kernel lets anyone make a hard link to any file, chown would give the service that file. */
function refuseHardLinks({ root }: Service): void {
  const owner = otherOwnerOf(root);
  if (!owner || (existsSync(PROTECTED_HARDLINKS) && readFileSync(PROTECTED_HARDLINKS, "utf8").trim() === "1")) return;
  const others = ["!", "-type", "d", "-links", "+1", "!", "-user", String(owner.uid)];
  const found = system("find", `${root}/.`, ...others, "-print", "-quit");
  if (!found) return;
  throw new WalnutError("E_CONFLICT", `${found} is a hard link to another user's file; remove it, and install again`);
}

/** Installs the service, or brings it up to date, and starts it. */
export function installService(service: Service): void {
  const layout = layoutOf(service.root);
  requireRoot("install");
  manager.check();
  checkPlaces(service, layout);
  manager.ensureUser(service);
  if (existsSync(manager.file)) manager.stop();
  refuseWhileServedByHand(layout);
  refuseHardLinks(service);
  mkdirSync(service.root, { recursive: true });
  // The last dot is for a root that is itself a link. No other link is followed.
  system("chown", "-RhP", `${service.user}:${system("id", "-g", service.user)}`, `${service.root}/.`);
  asOwnerOf(service.root, () => createLayout(layout));
  writeAtomically(manager.file, manager.describe(service), 0o644);
  manager.start();
}

/** False if there was none. The data and the user stay. */
export function uninstallService(): boolean {
  if (!existsSync(manager.file)) return false;
  requireRoot("uninstall");
  manager.stop();
  rmSync(manager.file);
  manager.forget();
  return true;
}
