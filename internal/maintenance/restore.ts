import {
  accessSync,
  chmodSync,
  constants,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { basename, join } from "node:path";
import { listFolder } from "../base/archive.ts";
import { codeOf, reasonOf, WalnutError } from "../base/errors.ts";
import { LastGood } from "../config/last-good.ts";
import { createLayout, type Layout, layoutOf, ownFolders } from "../config/layout.ts";
import type { OptionSources } from "../config/load-options.ts";
import { openStore } from "../store/open.ts";
import { lockRoot } from "../store/root-lock.ts";
import { checkSnapshot, putDatabase, refuseWhileServed } from "../store/whole-database.ts";
import { keptEntries } from "./backup.ts";
import { type Manifest, readManifest } from "./manifest.ts";
import { unpackOwnArchive } from "./own-archive.ts";
import { relocate } from "./relocate.ts";
import { scratchIn } from "./scratch.ts";

const ASIDE = ".from-backup";

export interface Restored extends Manifest {
  /** What came from the backup under another name, since the root had its own. */
  setAside: string[];
}

/** A root that was only started is empty too: it has folders, perhaps walnut.yml, and a database with no owner. */
async function refuseUnlessEmpty(layout: Layout, url: string | undefined): Promise<void> {
  const refuse = (what: string): never => {
    throw new WalnutError("E_CONFLICT", `${layout.root} is not empty: ${what}`);
  };
  if (url || existsSync(layout.database)) {
    const store = await openStore(layout, url);
    const owner = await refuseWhileServed(store)
      .then(store.owner.get)
      .finally(() => store.close());
    if (owner) refuse(`it is set up for ${owner.domain}; use another --root, or run "walnut reset" first`);
  }
  for (const folder of ownFolders(layout).filter((path) => existsSync(path))) {
    const file = listFolder(folder, { as: basename(folder) }).find(({ stats }) => !stats.isDirectory());
    if (file) refuse(`it holds ${file.name}; move that away, or use another --root`);
  }
}

async function unpack(archive: AsyncIterable<Uint8Array>, layout: Layout, staged: string): Promise<Manifest> {
  await unpackOwnArchive(archive, staged);
  const manifest = readManifest(staged);
  checkSnapshot(join(staged, "walnut.db"), "the backup's database");
  relocate(staged, manifest.root, layout.root);
  // The root's own walnut.yml stays, and the backup's is no earlier version of that.
  if (existsSync(layout.config)) new LastGood(layoutOf(staged), "options").remove();
  return manifest;
}

function isSameFile(a: string, b: string): boolean {
  return statSync(a).isFile() && statSync(b).isFile() && readFileSync(a).equals(readFileSync(b));
}

/** Where each of the backup's entries goes. What the owner has put in the root, such as walnut.yml, stays. */
function placesFor(layout: Layout, staged: string): [from: string, to: string][] {
  const names = keptEntries({ ...layout, root: staged }).filter((name) => !name.endsWith(ASIDE));
  return names.flatMap((name): [string, string][] => {
    const [from, to] = [join(staged, name), join(layout.root, name)];
    if (!existsSync(to)) return [[from, to]];
    // The folder itself stays, as it may be a mount point, or a link to a shared or larger disk.
    if ([...ownFolders(layout), layout.lastGood].includes(to))
      return readdirSync(from).map((inner) => [join(from, inner), join(to, inner)]);
    return isSameFile(from, to) ? [] : [[from, to + ASIDE]];
  });
}

function move(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
    cpSync(from, to, { recursive: true, verbatimSymlinks: true, preserveTimestamps: true });
  }
}

/** A folder that was there takes the backup's mode where that is stricter. */
function tightenFolders(layout: Layout, staged: string): void {
  for (const folder of ownFolders(layout)) {
    const [here, saved] = [folder, join(staged, basename(folder))].map((path) =>
      statSync(path, { throwIfNoEntry: false }),
    );
    if (here && saved && here.mode & ~saved.mode & 0o077) chmodSync(folder, here.mode & (saved.mode | 0o7700));
  }
}

/** The database goes last: until it is there, nothing is served. Returns the places that were filled. */
async function moveIn(layout: Layout, url: string | undefined, staged: string): Promise<string[]> {
  const filled: string[] = [];
  try {
    tightenFolders(layout, staged);
    for (const [from, to] of placesFor(layout, staged)) {
      rmSync(to, { recursive: true, force: true });
      filled.push(to);
      move(from, to);
    }
    await putDatabase(layout, url, join(staged, "walnut.db"));
    return filled;
  } catch (error) {
    for (const path of filled) rmSync(path, { recursive: true, force: true });
    throw error;
  }
}

/** Returns the topmost folder that was not there before. */
function makeRoot({ root }: Layout): string | undefined {
  try {
    const made = mkdirSync(root, { recursive: true });
    accessSync(root, constants.W_OK);
    return made;
  } catch (error) {
    throw new WalnutError("E_UNAVAILABLE", `cannot write to ${root}: ${reasonOf(error)}; use sudo, or another --root`);
  }
}

/** Fills an empty root from a backup. All of the archive is unpacked and checked before the root changes. */
export async function restore(sources: OptionSources, archive: AsyncIterable<Uint8Array>): Promise<Restored> {
  const { layout } = sources;
  const url = sources.database();
  const made = makeRoot(layout);
  const staged = scratchIn(layout.root);
  let unlock = existsSync(layout.run) ? lockRoot(layout) : undefined;
  try {
    await refuseUnlessEmpty(layout, url);
    const manifest = await unpack(archive, layout, staged);
    createLayout(layout);
    unlock ??= lockRoot(layout);
    const filled = await moveIn(layout, url, staged);
    return { ...manifest, setAside: filled.filter((path) => path.endsWith(ASIDE)) };
  } catch (error) {
    if (made && !existsSync(layout.database)) rmSync(made, { recursive: true, force: true });
    throw error;
  } finally {
    rmSync(staged, { recursive: true, force: true });
    unlock?.();
  }
}
