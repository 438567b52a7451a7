import { chmod, copyFile, mkdir, open, readdir, realpath, rename, rm, rmdir, symlink } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { flush } from "../disk/atomic-write.ts";
import { codeOf, WalnutError } from "../errors.ts";
import { formatBytes } from "../text.ts";
import type { ArchiveEntry } from "./entries.ts";
import { linkProblem } from "./links.ts";

export interface UnpackRules {
  /** The most that the files may hold together. */
  bytes: number;
  /** The most files, folders and links. */
  entries: number;
  /** For the owner's own backup: keeps modes and dates, folders of any depth, and links wherever they point. */
  exact?: boolean;
  /** Leaves out the entries at these paths. */
  skip?(path: string): boolean;
  /** Is shown the folder of an archive that holds nothing else. True puts what that folder holds at the top. */
  unwrap?(folder: string): boolean;
}

export interface Unpacked {
  files: number;
  bytes: number;
}

const MAX_DEPTH = 64;
// Linux takes no longer path.
const MAX_PATH = 4096;
// Names stay in memory until the end. This much is allowed for each entry that the rules allow.
const MEAN_NAME = 160;
const FLUSH_BATCH = 32;
const CLASHES = ["EEXIST", "EISDIR", "ENOTDIR"];

export function tooBig(limit: number): WalnutError {
  return new WalnutError("E_TOO_LARGE", `the archive unpacks to more than the limit of ${formatBytes(limit)}`);
}

function refusal(name: string, cause: string): WalnutError {
  return new WalnutError("E_INVALID", `"${name.slice(0, 200)}" in the archive ${cause}`);
}

function insidePath(name: string, { exact }: UnpackRules): string {
  const segments = name.split("/").filter((segment) => segment !== "" && segment !== ".");
  if (name.startsWith("/") || segments.includes("..")) throw refusal(name, "points outside its folder");
  if (name.includes("\0")) throw refusal(name, "has a zero byte in its name");
  if (!exact && segments.length > MAX_DEPTH) throw refusal(name, `is deeper than the limit of ${MAX_DEPTH} folders`);
  return segments.join("/");
}

/** Writes an archive's entries into a new folder. Links come last, so that nothing is ever written through one. */
export class Unpacker {
  readonly #folder: string;
  readonly #rules: UnpackRules;
  readonly #folders = new Set(["", "."]);
  /** Sizes, by path. */
  readonly #files = new Map<string, number>();
  /** Targets, by path. */
  readonly #links = new Map<string, string>();
  #bytes = 0;
  #entries = 0;
  #nameBytes = 0;

  constructor(folder: string, rules: UnpackRules) {
    this.#folder = resolve(folder);
    this.#rules = rules;
  }

  async unpack(entries: AsyncIterable<ArchiveEntry>): Promise<Unpacked> {
    for await (const entry of entries) await this.#naming(entry.name, this.#add(entry));
    for (const [path, target] of this.#links) await this.#naming(path, symlink(target, join(this.#folder, path)));
    const wrapper = await this.#wrapper();
    if (!this.#rules.exact) await this.#checkLinks(wrapper);
    // What is renamed into place next must outlast a power cut. Flushes share the disk's work when they overlap.
    const written = [...this.#folders, ...this.#files.keys()].map((path) => join(this.#folder, path));
    while (written.length > 0) await Promise.all(written.splice(-FLUSH_BATCH).map(flush));
    if (wrapper) await this.#lift(wrapper);
    return { files: this.#files.size, bytes: this.#bytes };
  }

  async #wrapper(): Promise<string> {
    const [only, ...others] = await readdir(this.#folder, { withFileTypes: true });
    if (!only?.isDirectory() || others.length > 0) return "";
    return this.#rules.unwrap?.(join(this.#folder, only.name)) ? only.name : "";
  }

  async #lift(wrapper: string): Promise<void> {
    const aside = `${this.#folder}.inner`;
    await rename(join(this.#folder, wrapper), aside);
    await rmdir(this.#folder);
    await rename(aside, this.#folder);
  }

  async #naming(name: string, step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (error) {
      if (codeOf(error) === "ENAMETOOLONG") throw refusal(name, "has a name that is too long");
      throw CLASHES.includes(codeOf(error) ?? "") ? refusal(name, "clashes with another entry") : error;
    }
  }

  async #add(entry: ArchiveEntry): Promise<void> {
    const { name, kind, mode, target = "" } = entry;
    if (name.length > MAX_PATH) throw refusal(name, "has a name that is too long");
    if (target.length > MAX_PATH) throw refusal(name, "is a link whose target is too long");
    const path = insidePath(name, this.#rules);
    if (path === "" && kind === "folder") return;
    this.#spend(1, 0);
    if (this.#rules.skip?.(path)) return;
    await this.#makeFolder(dirname(path));
    if (kind === "file") await this.#write(path, entry);
    else if (kind === "hard link") await this.#copy(path, insidePath(target, this.#rules));
    else if (kind === "link" && target) this.#links.set(this.#keep(path), this.#keep(target));
    else if (kind !== "folder") throw refusal(name, "is not a plain file, a folder or a link");
    else {
      await this.#makeFolder(path, 0);
      if (this.#rules.exact && mode) await chmod(join(this.#folder, path), (mode & 0o777) | 0o700);
    }
  }

  #spend(entries: number, bytes: number): void {
    this.#entries += entries;
    this.#bytes += bytes;
    if (this.#bytes > this.#rules.bytes) throw tooBig(this.#rules.bytes);
    if (this.#entries <= this.#rules.entries) return;
    throw new WalnutError("E_TOO_LARGE", `the archive has more than the limit of ${this.#rules.entries} entries`);
  }

  /** Counts a name that stays in memory, and copies it: a slice would keep its whole pax header alive. */
  #keep(name: string): string {
    const bytes = Buffer.from(name);
    const limit = MAX_PATH + this.#rules.entries * MEAN_NAME;
    this.#nameBytes += bytes.length;
    if (this.#nameBytes <= limit) return bytes.toString();
    throw new WalnutError("E_TOO_LARGE", `the archive's names and links exceed the limit of ${formatBytes(limit)}`);
  }

  /** Folders that a path only implies count as entries too. */
  async #makeFolder(path: string, cost = 1): Promise<void> {
    if (this.#folders.has(path)) return;
    await this.#makeFolder(dirname(path));
    this.#spend(cost, 0);
    await mkdir(join(this.#folder, path), { recursive: true });
    this.#folders.add(this.#keep(path));
  }

  async #write(path: string, { size, mode = 0o644, modified, body }: ArchiveEntry): Promise<void> {
    // Both readers hold an entry to the size that it declares.
    this.#spend(0, size);
    const { exact } = this.#rules;
    if (this.#files.has(path)) await rm(join(this.#folder, path));
    const plainMode = mode & 0o100 ? 0o755 : 0o644;
    await using file = await open(join(this.#folder, path), "wx", exact ? (mode & 0o777) | 0o400 : plainMode);
    for await (const chunk of body()) await file.appendFile(chunk);
    if (exact && modified) await file.utimes(modified, modified);
    this.#files.set(this.#keep(path), size);
  }

  async #copy(path: string, original: string): Promise<void> {
    const size = this.#files.get(original);
    if (size === undefined) throw refusal(path, "is a link to a file that the archive lacks");
    if (path === original) return;
    this.#spend(0, size);
    await copyFile(join(this.#folder, original), join(this.#folder, path));
    this.#files.set(this.#keep(path), size);
  }

  async #checkLinks(wrapper: string): Promise<void> {
    const top = await realpath(this.#folder);
    for (const [path, target] of this.#links) {
      const problem = await linkProblem(join(top, wrapper), join(top, path), target);
      if (problem) throw refusal(path, problem);
    }
  }
}
