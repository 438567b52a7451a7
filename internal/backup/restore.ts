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
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { archiveEntries } from "../base/archive/archive.ts";
import { codeOf, messageOf, reasonOf, WalnutError } from "../base/errors.ts";
import { LastGood } from "../config/last-good.ts";
import { createLayout, type Layout, layoutOf, ownFolders } from "../config/layout.ts";
import type { OptionSources } from "../config/load-options.ts";
import { lockRoot } from "../store/root-lock.ts";
import { SUFFIXES, setAside } from "../store/sqlite-file.ts";
import { checkSnapshot, putDatabase } from "../store/whole-database.ts";
import { keptEntries } from "./backup.ts";
import { BACKUPS, MANIFEST, type Manifest, readManifest } from "./manifest.ts";
import { type Contents, contentsOf } from "./read-back.ts";
import { relocate } from "./relocate.ts";
import { firstFile, hasLostDatabase, notEmpty, refuseOtherBackup } from "./restore-target.ts";
import { scratchIn, unpackOwnArchive } from "./scratch.ts";

const ASIDE = ".from-backup";

export interface Restored extends Manifest {
  /** What came from the backup under another name, since the root had its own. */
  setAside: string[];
  /** Where the files of a root that had lost its database have gone. */
  displaced?: string;
  /** The new name of what was left of that database. */
  damaged?: string;
}

/** Unpacking a backup and packing it again often puts it inside a folder or two. */
function backupWithin(folder: string): string {
  if (existsSync(join(folder, MANIFEST))) return folder;
  const [only, other] = readdirSync(folder, { withFileTypes: true }).filter(
    (entry) => entry.isDirectory() && entry.name !== "__MACOSX",
  );
  return only && !other ? backupWithin(join(folder, only.name)) : folder;
}

function check(layout: Layout, staged: string): Manifest {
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
    rmSync(from, { recursive: true });
  }
}

/** Empties Walnut's folders into `aside`, and notes each move. They themselves stay, as they may be mount points. */
function makeWay(layout: Layout, aside: string, moves: [from: string, to: string][]): void {
  for (const folder of ownFolders(layout).filter((path) => existsSync(path))) {
    mkdirSync(join(aside, basename(folder)), { recursive: true, mode: 0o700 });
    for (const name of readdirSync(folder)) {
      const [from, to] = [join(folder, name), join(aside, basename(folder), name)];
      move(from, to);
      moves.push([from, to]);
    }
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

/** The database goes last: until it is there, nothing is served. */
async function moveIn(
  layout: Layout,
  url: string | undefined,
  staged: string,
  isLost: boolean,
): Promise<Omit<Restored, keyof Manifest>> {
  const name = `before-restore-${new Date().toISOString().replace(/[-:.]/g, "")}`;
  const displaced = firstFile(layout) && join(layout.root, BACKUPS, name);
  const moves: [from: string, to: string][] = [];
  const filled: string[] = [];
  try {
    if (displaced) makeWay(layout, displaced, moves);
    tightenFolders(layout, staged);
    for (const [from, to] of placesFor(layout, staged)) {
      rmSync(to, { recursive: true, force: true });
      filled.push(to);
      move(from, to);
    }
    const damaged = isLost && !url ? setAside(layout.database, SUFFIXES, "damaged") : undefined;
    await putDatabase(layout, url, join(staged, "walnut.db"));
    return { setAside: filled.filter((path) => path.endsWith(ASIDE)), displaced, damaged };
  } catch (error) {
    for (const path of filled) rmSync(path, { recursive: true, force: true });
    for (const [from, to] of moves) move(to, from);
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

/** Refuses a root that is in use. `file` is one of those that it still has. */
async function examineRoot(layout: Layout, url: string | undefined): Promise<{ isLost: boolean; file?: string }> {
  const isLost = await hasLostDatabase(layout, url);
  const file = firstFile(layout);
  if (file && !isLost) throw notEmpty(layout, `it holds ${file}; move that away, or use another --root`);
  return { isLost, file };
}

/** Checks a backup without unpacking it, so also beside a running server. `obstacle` is why the root would refuse it. */
export async function rehearseRestore(
  sources: OptionSources,
  archive: AsyncIterable<Uint8Array>,
): Promise<Contents & { obstacle?: string }> {
  const { layout } = sources;
  const copy = scratchIn(tmpdir());
  try {
    const contents = await contentsOf(
      archiveEntries(archive, `${copy}.zip`, { bytes: Infinity, entries: Infinity }),
      copy,
    );
    checkSnapshot(copy, "the backup's database");
    const obstacle = await examineRoot(layout, sources.database())
      .then(({ file }) => void (file && refuseOtherBackup(layout, contents.manifest)))
      .catch(messageOf);
    return { ...contents, obstacle };
  } finally {
    for (const suffix of new Set(["", ...SUFFIXES])) rmSync(copy + suffix, { force: true });
  }
}

/** Fills a root that is empty, or has lost its database. All of the archive is checked before the root changes. */
export async function restore(sources: OptionSources, archive: AsyncIterable<Uint8Array>): Promise<Restored> {
  const { layout } = sources;
  const url = sources.database();
  const made = makeRoot(layout);
  const scratch = scratchIn(layout.root);
  let unlock = existsSync(layout.run) ? lockRoot(layout) : undefined;
  try {
    const { isLost, file } = await examineRoot(layout, url);
    await unpackOwnArchive(archive, scratch);
    const staged = backupWithin(scratch);
    const manifest = check(layout, staged);
    if (file) refuseOtherBackup(layout, manifest);
    createLayout(layout);
    unlock ??= lockRoot(layout);
    return { ...manifest, ...(await moveIn(layout, url, staged, isLost)) };
  } catch (error) {
    if (made && !existsSync(layout.database)) rmSync(made, { recursive: true, force: true });
    throw error;
  } finally {
    rmSync(scratch, { recursive: true, force: true });
    unlock?.();
  }
}
