import { statSync } from "node:fs";
import { join } from "node:path";
import { isInside } from "../base/disk/paths.ts";
import { WalnutError } from "../base/errors.ts";
import type { Manifest } from "../capabilities/manifest.ts";

const INDEX_FILES = ["index.ts", "index.js", "index.mjs", "index.cjs", "index.mts", "index.cts", "rest.js"];

/** The file where a package's code begins. */
export function entryOf(folder: string, { main }: Manifest): string {
  if (main && !isInside(folder, join(folder, main)))
    throw new WalnutError("E_INVALID", 'the "main" of its package.json is outside the package');
  const entry = [...(main ? [main, `${main}.js`] : []), ...INDEX_FILES]
    .map((name) => join(folder, name))
    .find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  if (!entry) throw new WalnutError("E_INVALID", 'it has no index.ts or index.js, and no "main" in package.json');
  return entry;
}
