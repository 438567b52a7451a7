import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { writeAtomically } from "../base/atomic-write.ts";
import { WalnutError } from "../base/errors.ts";
import { isInside } from "../base/paths.ts";
import { createLayout, type Layout, layoutOf } from "../config/layout.ts";
import { lockRoot } from "../store/root-lock.ts";
import { launchd } from "./launchd.ts";
import { commandLine, type Service, type ServiceManager, system } from "./service.ts";
import { systemd } from "./systemd.ts";

export const manager: ServiceManager = process.platform === "darwin" ? launchd : systemd;

/** Refuses what a service's file cannot say. */
export function checkWords(service: Service): void {
  if (!/^[a-z_][\w.-]{0,31}$/i.test(service.user)) throw new WalnutError("E_USAGE", "--user must be a user's name");
  if (commandLine(service).some((text) => /\p{Cc}/u.test(text))) {
    throw new WalnutError("E_USAGE", "a service's paths and options cannot hold control characters");
  }
}

function requireRoot(verb: string): void {
  if (process.getuid?.() !== 0) throw new WalnutError("E_FORBIDDEN", `this needs root: sudo walnut service ${verb}`);
}

function isOpenToAll(path: string): boolean {
  return (statSync(path).mode & 0o001) !== 0 && (path === "/" || isOpenToAll(dirname(path)));
}

function checkPlaces({ binary, root }: Service, layout: Layout): void {
  const isTemporary = (path: string): boolean => isInside("/tmp", path) || isInside("/var/tmp", path);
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

/** Installs the service, or brings it up to date, and starts it. */
export function installService(service: Service): void {
  const layout = layoutOf(service.root);
  requireRoot("install");
  manager.check();
  checkPlaces(service, layout);
  manager.ensureUser(service);
  if (existsSync(manager.file)) manager.stop();
  createLayout(layout);
  // Only to learn that nobody serves this root by hand.
  lockRoot(layout)();
  // The last dot is for a root that is itself a link. No other link is followed.
  system("chown", "-RhP", `${service.user}:${system("id", "-g", service.user)}`, `${service.root}/.`);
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
