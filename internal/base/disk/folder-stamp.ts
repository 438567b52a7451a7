import { lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";

function describe(folder: string, deep: boolean, only?: RegExp): string[] {
  return readdirSync(folder)
    .filter((name) => name !== ".git")
    .flatMap((name) => {
      const path = join(folder, name);
      const stats = lstatSync(path, { throwIfNoEntry: false });
      // An install changes the top level of node_modules, so its depths need no visit.
      if (stats?.isDirectory() && deep) return describe(path, name !== "node_modules", only);
      if (only && !only.test(path)) return [];
      return `${path} ${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
    });
}

/**
 * Changes whenever a file in the folder does, or one whose path matches `only`.
 * It uses ctime, which no copy or deploy tool can preserve.
 */
export function folderStamp(folder: string, only?: RegExp): string {
  return Bun.hash(describe(folder, true, only).sort().join("\n")).toString(36);
}
