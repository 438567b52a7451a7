import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { stringify } from "yaml";
import { WalnutError } from "../base/errors.ts";
import { readManifest } from "../capabilities/manifest.ts";
import { createLayout, type Layout, layoutOf } from "../config/layout.ts";
import { isPackageId } from "../config/package-id.ts";
import { appEntryIn, appFileIn } from "../sites/content.ts";
import { PACKAGE_DOORS } from "../sites/route-table.ts";

export interface DevOptions {
  spa?: boolean;
  app?: boolean;
}

/** What a folder is served as. */
export interface Project {
  folder: string;
  /** Holds the database and the sockets, so that the folder itself is never written to. */
  root: string;
  /** The parts of the layout that are the folder's own. */
  own: Partial<Layout>;
}

function stateFolderFor(folder: string, name: string, env: NodeJS.ProcessEnv): string {
  const cache = env.XDG_CACHE_HOME || join(env.HOME || homedir(), ".cache");
  return join(cache, "walnut/dev", `${name}-${Bun.hash.crc32(folder).toString(36)}`);
}

/** `My Blog`, `blog.example.com` and `blog@example.com` as one label of a host name. */
function labelOf(folder: string): string {
  const [word = ""] = basename(folder)
    .toLowerCase()
    .normalize("NFD")
    .replace(/^\.|\p{M}/gu, "")
    .split(/[@.]/);
  const label = word
    .slice(0, 40)
    .match(/[a-z0-9]+/g)
    ?.join("-");
  return label && label !== "apps" ? label : "site";
}

function isRoot(folder: string): boolean {
  const { sites, pages, rest } = layoutOf(folder);
  return !existsSync(join(folder, "index.html")) && [sites, pages, rest].some((path) => existsSync(path));
}

/** Reads the folder's files, and runs none. */
function isPackage(folder: string): boolean {
  const read = (name: string): string =>
    existsSync(join(folder, name)) ? readFileSync(join(folder, name), "utf8") : "";
  if (/"walnut"\s*:\s*\{/.test(read("package.json"))) return true;
  const entry = appFileIn(folder);
  if (!entry) return false;
  const door = new RegExp(`\\bexports?\\b.*\\b(?:${PACKAGE_DOORS.join("|")})\\b`);
  return basename(folder).includes("@") || door.test(read(entry));
}

function siteFileFor(folder: string, label: string, { rest }: Layout, { spa, app }: DevOptions): object {
  if (app) {
    if (appEntryIn(folder)) return { app: folder };
    throw new WalnutError("E_USAGE", `${folder} has no index.js to run as an app`);
  }
  if (isPackage(folder)) {
    const id = isPackageId(basename(folder)) ? basename(folder) : `${label}@localhost`;
    symlinkSync(folder, join(rest, id));
    return { apis: { [id]: { allow: readManifest(folder).walnut.capabilities } } };
  }
  const appFile = appFileIn(folder);
  if (!appFile) return { pages: folder, spa };
  throw new WalnutError("E_USAGE", `${folder} has ${appFile} but no index.html; to run it, NOT sandboxed, add --app`);
}

export function projectAt(typed: string, wanted: DevOptions, env: NodeJS.ProcessEnv): Project {
  if (!existsSync(typed) || !statSync(typed).isDirectory())
    throw new WalnutError("E_USAGE", `there is no folder ${typed}`);
  const folder = realpathSync(typed);
  const label = labelOf(folder);
  const layout = layoutOf(stateFolderFor(folder, label, env));
  if (!wanted.app && isRoot(folder)) {
    const { sites, pages, rest } = layoutOf(folder);
    const own = Object.entries({ sites, pages, rest }).filter(([, path]) => existsSync(path));
    return { folder, root: layout.root, own: Object.fromEntries(own) };
  }
  mkdirSync(layout.root, { recursive: true, mode: 0o700 });
  for (const made of [layout.sites, layout.rest]) rmSync(made, { recursive: true, force: true });
  createLayout(layout);
  writeFileSync(join(layout.sites, `${label}.localhost.yml`), stringify(siteFileFor(folder, label, layout, wanted)));
  return { folder, root: layout.root, own: {} };
}
