import { randomBytes } from "node:crypto";
import { lstatSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../base/errors.ts";

const SCRATCH = /^\.walnut-scratch-(\d+)-/;

function hasEnded(pid: number): boolean {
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
    if (isOurs && hasEnded(Number(pid))) rmSync(path, { recursive: true, force: true });
  }
  return join(folder, `.walnut-scratch-${process.pid}-${randomBytes(4).toString("hex")}`);
}
