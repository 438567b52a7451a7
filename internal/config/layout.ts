import { accessSync, constants, existsSync, mkdirSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { codeOf, WalnutError } from "../base/errors.ts";

/** Where things live under the root. All paths are absolute. */
export interface Layout {
  root: string;
  config: string;
  database: string;
  /** Records whether the root was set up, and on which database. */
  marker: string;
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
  /** The cache of bundled packages. Without it they are bundled each time. */
  bundles: string | undefined;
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
    marker: join(root, ".walnut-root.json"),
    sites: join(root, "sites"),
    pages: join(root, "packages/pages"),
    rest: join(root, "packages/rest"),
    files: join(root, "files"),
    releases: join(root, "releases"),
    apps: join(root, "apps"),
    lastGood: join(root, "last-good"),
    run: join(root, "run"),
    bundles: join(root, "run/bundles"),
  };
}

/** The folders of the root that Walnut itself fills. */
export function ownFolders({ sites, pages, files, releases, apps }: Layout): string[] {
  return [sites, dirname(pages), files, releases, apps];
}

/** For a command that has no use for a new root. An empty folder passes, as one that waits for its first run. */
export function requireRoot(layout: Layout): void {
  const { root, config, database, marker, run } = layout;
  let cause = "it holds other things";
  try {
    const isEmpty = readdirSync(root).every((name) => name.startsWith(".") || name === "lost+found");
    if (isEmpty || [config, database, marker, run, ...ownFolders(layout)].some((path) => existsSync(path))) return;
  } catch (error) {
    if (codeOf(error) === "EACCES") throw new WalnutError("E_FORBIDDEN", `cannot read ${root} (EACCES); use sudo`);
    cause = "there is no such folder";
  }
  const advice = 'check --root, or use sudo. To make a new root there, run "walnut setup"';
  throw new WalnutError("E_NOT_FOUND", `${root} holds no Walnut (${cause}); ${advice}`);
}

export function createLayout(layout: Layout): void {
  try {
    for (const folder of [layout.root, layout.sites, layout.pages, layout.rest]) mkdirSync(folder, { recursive: true });
    // A root with run/ and no marker is taken for an earlier version's, which may have been set up.
    if (!existsSync(layout.run) && !existsSync(layout.marker)) writeAtomically(layout.marker, "{}\n", 0o644);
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
