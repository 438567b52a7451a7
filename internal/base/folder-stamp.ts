import { lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";

function describe(folder: string, deep: boolean): string[] {
  return readdirSync(folder)
    .filter((name) => name !== ".git")
    .flatMap((name) => {
      const path = join(folder, name);
      const stats = lstatSync(path, { throwIfNoEntry: false });
      // An install changes the top level of node_modules, so its depths need no visit.
      if (stats?.isDirectory() && deep) return describe(path, name !== "node_modules");
      return `${path} ${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
    });
}

/** Changes whenever a file in the folder does. It uses ctime, which no copy or deploy tool can preserve. */
export function folderStamp(folder: string): string {
  return Bun.hash(describe(folder, true).sort().join("\n")).toString(36);
}
