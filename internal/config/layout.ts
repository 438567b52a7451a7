import { accessSync, constants, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { codeOf, WalnutError } from "../base/errors.ts";

/** Where things live under the root. All paths are absolute. */
export interface Layout {
  root: string;
  config: string;
  database: string;
  sites: string;
  pages: string;
  rest: string;
  files: string;
  releases: string;
  /** Apps that `walnut import` has copied. */
  apps: string;
  /** Copies of the site files and the options that last worked. */
  lastGood: string;
  run: string;
}

export function defaultRoot(env: NodeJS.ProcessEnv): string {
  if (process.getuid?.() === 0) return "/srv/walnut";
  return join(env.XDG_DATA_HOME || join(homedir(), ".local/share"), "walnut");
}

export function layoutOf(folder: string): Layout {
  const root = resolve(folder);
  return {
    root,
    config: join(root, "walnut.yml"),
    database: join(root, "walnut.db"),
    sites: join(root, "sites"),
    pages: join(root, "packages/pages"),
    rest: join(root, "packages/rest"),
    files: join(root, "files"),
    releases: join(root, "releases"),
    apps: join(root, "apps"),
    lastGood: join(root, "last-good"),
    run: join(root, "run"),
  };
}

/** The folders of the root that Walnut itself fills. */
export function ownFolders({ sites, pages, files, releases, apps }: Layout): string[] {
  return [sites, dirname(pages), files, releases, apps];
}

export function createLayout(layout: Layout): void {
  try {
    for (const folder of [layout.sites, layout.pages, layout.rest]) mkdirSync(folder, { recursive: true });
    for (const folder of [layout.files, layout.run]) mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const folder of [layout.root, layout.run]) accessSync(folder, constants.W_OK);
  } catch (error) {
    const remedy = codeOf(error) === "EROFS" ? "its disk is read-only, so mend that" : "run as its owner";
    throw new WalnutError(
      "E_UNAVAILABLE",
      `cannot write to ${layout.root} (${codeOf(error)}); ${remedy}, or choose another folder with --root`,
    );
  }
}
