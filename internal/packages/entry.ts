import { existsSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isInside } from "../base/disk/paths.ts";
import { WalnutError } from "../base/errors.ts";
import type { Manifest } from "../capabilities/manifest.ts";

const NAMESPACE = "walnut-legacy";

function wrapping(rest: string): string {
  const models = join(dirname(rest), "models.js");
  return `import { adapt } from "walnut/legacy";
    const models = ${existsSync(models) ? `require(${JSON.stringify(models)})` : "[]"};
    export const { api, webhooks } = await adapt(require(${JSON.stringify(rest)}), models);`;
}

/** Puts the adapter in front of an entry called rest.js, which marks a package of the original Walnut. */
export function legacyEntry(entry: string): Bun.BunPlugin {
  return {
    name: NAMESPACE,
    setup(build) {
      if (basename(entry) !== "rest.js") return;
      build.onResolve({ filter: /rest\.js$/ }, ({ importer }) =>
        importer ? undefined : { path: "adapter.js", namespace: NAMESPACE },
      );
      build.onLoad({ filter: /./, namespace: NAMESPACE }, () => ({ contents: wrapping(entry), loader: "js" }));
    },
  };
}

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
