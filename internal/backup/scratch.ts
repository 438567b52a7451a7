import { randomBytes } from "node:crypto";
import { lstatSync, readdirSync, rmSync, statfsSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Unpacked, unpackArchive } from "../base/archive/archive.ts";
import { codeOf, WalnutError } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";

const MAX_ENTRIES = 10_000_000;

/** Unpacks the owner's own files just as they were, into a new folder. Only the disk bounds their size. */
export async function unpackOwnArchive(archive: AsyncIterable<Uint8Array>, folder: string): Promise<Unpacked> {
  const { bavail, bsize } = statfsSync(dirname(folder));
  const bytes = bavail * bsize;
  return unpackArchive(archive, folder, { bytes, entries: MAX_ENTRIES, exact: true }).catch((error: unknown) => {
    if (codeOf(error) !== "E_TOO_LARGE") throw error;
    throw new WalnutError("E_QUOTA", `the files need more than the ${formatBytes(bytes)} free in ${dirname(folder)}`);
  });
}

const SCRATCH = /^\.walnut-scratch-(\d+)-/;
/** The pid alone would not do: in a container, the server has the same one after every restart. */
const OWN_PREFIX = `.walnut-scratch-${process.pid}-${randomBytes(4).toString("hex")}-`;
let lastNumber = 0;

function isAbandoned(name: string, pid: number): boolean {
  if (pid === process.pid) return !name.startsWith(OWN_PREFIX);
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "ESRCH";
  }
}

/** An unused path in the folder. Those that killed processes left there are removed, as they can be large. */
export function scratchIn(folder: string): string {
  for (const name of readdirSync(folder)) {
    const pid = SCRATCH.exec(name)?.[1];
    const path = join(folder, name);
    const isOurs = pid && lstatSync(path, { throwIfNoEntry: false })?.uid === process.getuid?.();
    if (isOurs && isAbandoned(name, Number(pid))) rmSync(path, { recursive: true, force: true });
  }
  return join(folder, `${OWN_PREFIX}${++lastNumber}`);
}
