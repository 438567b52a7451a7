import { existsSync, realpathSync } from "node:fs";
import { dirname, relative, sep } from "node:path";

/** Whether `path` is `folder` or lies below it. Links are not followed. */
export function isInside(folder: string, path: string): boolean {
  return relative(folder, path).split(sep)[0] !== "..";
}

/** As `isInside`, after following the links of both. Both must exist. */
export function isReallyInside(folder: string, path: string): boolean {
  return isInside(realpathSync(folder), realpathSync(path));
}

/** The path itself, or else the nearest folder above it that exists. */
export function nearestExisting(path: string): string {
  return existsSync(path) || dirname(path) === path ? path : nearestExisting(dirname(path));
}
