import {
  accessSync,
  constants,
  copyFileSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  rmSync,
  type Stats,
  statSync,
  symlinkSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { type ArchiveItem, listFolder, packArchive } from "../base/archive/archive.ts";
import { isInside } from "../base/disk/paths.ts";
import { firstFew } from "../base/disk/publishable.ts";
import { isStaging } from "../base/disk/staging.ts";
import { codeOf, messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { type Layout, ownFolders } from "../config/layout.ts";
import type { Store } from "../store/store.ts";
import { Trouble } from "../store/trouble.ts";
import { isDatabaseFile } from "../store/whole-database.ts";
import { BACKUPS, MANIFEST, type Manifest, newManifest } from "./manifest.ts";
import { scratchIn } from "./scratch.ts";

type OnDisk = Extract<ArchiveItem, { stats: Stats }>;

/** The root's entries that a backup takes as they are: all but the database and what is only passing through. */
export function keptEntries(layout: Layout): string[] {
  const passing = [basename(layout.run), BACKUPS, MANIFEST, "lost+found"];
  return readdirSync(layout.root)
    .filter((name) => !passing.includes(name) && !name.startsWith(".") && !isDatabaseFile(layout, name))
    .filter((name) => existsSync(join(layout.root, name)))
    .sort();
}

/** Each kept entry with where it really is, perhaps by a link to another disk. */
function realEntries(layout: Layout): { name: string; real: string }[] {
  return keptEntries(layout).map((name) => ({ name, real: realpathSync(join(layout.root, name)) }));
}

/** The kept entries in which a real path lies. */
export function entriesHolding(layout: Layout, path: string): string[] {
  return realEntries(layout).flatMap(({ name, real }) => (isInside(real, path) ? [name] : []));
}

/** Those of the paths that exist, and that a backup would not hold. */
export function leftOut(layout: Layout, paths: readonly string[]): string[] {
  const kept = realEntries(layout);
  const real = paths.filter((path) => existsSync(path)).map((path) => realpathSync(path));
  return [...new Set(real)].filter((path) => !kept.some((entry) => isInside(entry.real, path)));
}

/** A link at the top is followed, since it is how a folder is moved to a larger disk. */
function itemsOf(layout: Layout, name: string, onMisnamed: (name: string) => void): OnDisk[] {
  const path = realpathSync(join(layout.root, name));
  const stats = statSync(path);
  const skip = (inner: string): boolean => isStaging(basename(inner));
  if (stats.isDirectory()) return listFolder(path, { as: name, skip, onMisnamed }).filter((item) => "path" in item);
  return stats.isFile() ? [{ name, path, stats }] : [];
}

/** Keeps at `copy` what Walnut itself may replace or remove while the archive is being read. */
function held(item: OnDisk, copy: string): OnDisk {
  const { name, path, stats } = item;
  if (stats.isDirectory()) return item;
  try {
    if (stats.isSymbolicLink()) symlinkSync(readlinkSync(path), copy);
    else if (dirname(name) === "sites") copyFileSync(path, copy);
    else {
      accessSync(path, constants.R_OK);
      // A hard link changes a file's ctime, which would restart a package or an app.
      if (!/^(?:files|releases)\//.test(name)) return item;
      linkSync(path, copy);
    }
    return { ...item, path: copy };
  } catch (error) {
    // It is gone already, or it lies where no link can reach.
    if (["ENOENT", "EXDEV", "EPERM", "EMLINK", "ENOTSUP"].includes(codeOf(error) ?? "")) return item;
    throw error;
  }
}

/** A folder on a disk that has gone would be left out, and the backup that has it replaced. */
function refuseBrokenLinks(layout: Layout): void {
  const broken = ownFolders(layout).find((path) => lstatSync(path, { throwIfNoEntry: false }) && !existsSync(path));
  if (broken) throw new Error(`${broken} leads to ${readlinkSync(broken)}, which is not there; mount its disk`);
}

/** The whole installation as of one moment. */
interface HeldRoot {
  manifest: Manifest;
  /** The path of the database's snapshot. */
  database: string;
  items: ArchiveItem[];
  release(): void;
}

async function collect(layout: Layout, store: Store, scratch: string): Promise<Omit<HeldRoot, "release">> {
  refuseBrokenLinks(layout);
  const manifest = await newManifest(layout.root, store);
  const snapshot = join(scratch, "walnut.db");
  let files: OnDisk[] = [];
  const misnamed: string[] = [];
  // In one go, so that this process changes no file between the snapshot's moment and the listing.
  await store.snapshot(snapshot, () => {
    const listed = keptEntries(layout).flatMap((name) => itemsOf(layout, name, (each) => misnamed.push(each)));
    files = listed.map((item, index) => held(item, join(scratch, String(index))));
  });
  if (misnamed.length > 0) log.error(`the backup leaves out ${firstFew(misnamed)}, since a name must be UTF-8`);
  const items = [
    { name: MANIFEST, content: `${JSON.stringify(manifest, null, 2)}\n` },
    { name: "walnut.db", path: snapshot, stats: statSync(snapshot) },
    ...files,
  ];
  return { manifest, database: snapshot, items };
}

function* stillThere(items: ArchiveItem[]): Iterable<ArchiveItem> {
  for (const item of items) if ("content" in item || !item.stats.isFile() || existsSync(item.path)) yield item;
}

export async function holdRoot(layout: Layout, store: Store): Promise<HeldRoot> {
  const scratch = scratchIn(existsSync(layout.run) ? layout.run : tmpdir());
  mkdirSync(scratch, { mode: 0o700 });
  const release = (): void => rmSync(scratch, { recursive: true, force: true });
  const collected = await collect(layout, store, scratch).catch((error: unknown) => {
    release();
    const cause = error instanceof Trouble ? error.explanation : messageOf(error);
    const advice = codeOf(error) === "EACCES" ? `; give it to the owner of ${layout.root}` : "";
    throw new WalnutError("E_UNAVAILABLE", `cannot make a backup: ${cause}${advice}`);
  });
  return { ...collected, release };
}

/** The whole installation as of now, as a tar.gz. */
export async function streamBackup(layout: Layout, store: Store): Promise<ReadableStream<Uint8Array>> {
  const { items, release } = await holdRoot(layout, store);
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>({ flush: release });
  void packArchive(stillThere(items))
    .pipeTo(writable)
    .catch((error: unknown) => {
      release();
      log.warn("a backup was not finished", { cause: messageOf(error) });
    });
  return readable;
}
