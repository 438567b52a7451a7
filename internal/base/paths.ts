import { realpathSync } from "node:fs";
import { relative, sep } from "node:path";

/** Whether `path` is `folder` or lies below it. Links are not followed. */
export function isInside(folder: string, path: string): boolean {
  return relative(folder, path).split(sep)[0] !== "..";
}

/** As `isInside`, after following the links of both. Both must exist. */
export function isReallyInside(folder: string, path: string): boolean {
  return isInside(realpathSync(folder), realpathSync(path));
}
