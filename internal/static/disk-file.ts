import { lstatSync, realpathSync, type Stats, statSync } from "node:fs";
import { join, sep } from "node:path";
import { SECOND } from "../base/clock.ts";
import { isHidden } from "../base/disk/publishable.ts";
import { codeOf, tryRead } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Validators } from "./preconditions.ts";

export interface DiskFile {
  /** With every link resolved. */
  path: string;
  stats: Stats;
}

/** At the top of a site, these are read as rules and never served. */
export const RULE_FILES = ["/_redirects", "/_headers"];

const ABSENT = ["ENOTDIR", "ENAMETOOLONG", "ELOOP", "ENOENT"];

/** What stands at `name` in a folder, unless a link leads from there out of the folder or to a dotfile. */
export function inside(folder: string, name: string): DiskFile | undefined {
  try {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    if (!stats) return undefined;
    const [root, path] = [join(realpathSync(folder), sep), realpathSync(join(folder, name))];
    const contained = `${path}${sep}`.startsWith(root) && !path.slice(root.length).split(sep).some(isHidden);
    return contained ? { path, stats } : undefined;
  } catch (error) {
    const code = codeOf(error) ?? "";
    if (code === "EACCES") log.warn(`not permitted to read ${join(folder, name)}; check its folders' modes`);
    else if (!ABSENT.includes(code)) throw error;
    return undefined;
  }
}

/** Differs whenever the file does. It has ctime, which no copy or deploy tool can preserve. */
export function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** Empty for a folder that has neither file. A link that leads nowhere counts as a file. */
export function ruleFilesStamp(folder: string): string {
  const quietly = { throwIfNoEntry: false } as const;
  const found = RULE_FILES.flatMap((name) => {
    const stats = tryRead(() => statSync(folder + name, quietly) ?? lstatSync(folder + name, quietly));
    return stats ? name + stampOf(stats) : [];
  });
  return found.join();
}

/** `content` is the bytes where they are in memory, so that equal files have one ETag on every machine. */
export function validatorsOf(stats: Stats, content: Uint8Array | string = stampOf(stats)): Validators {
  return {
    etag: `"${Bun.hash(content).toString(36)}"`,
    // RFC 9110, section 8.8.2.1: never later than the reply's own date.
    modified: Math.floor(Math.min(stats.mtimeMs, Date.now()) / SECOND) * SECOND,
  };
}

export function validatorHeaders({ etag, modified }: Validators): Record<string, string> {
  return { etag, "last-modified": new Date(modified).toUTCString(), "accept-ranges": "bytes" };
}
