import { existsSync, lstatSync, readFileSync, statSync } from "node:fs";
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

const MAX_SNIFFED_BYTES = 1024 * 1024;
const EXPORTS_CREATE = /\bexports\.create\s*=|\bmodule\.exports\s*=\s*(?:\{\s*create\b|require\(["']\.\/rest\b)/;
const EXPORTS_MORE =
  /^export\s|\bexports\.(?:api|assets|webhooks|default|fetch)\b|\bexports\s*=\s*\{[\s\S]*\b(?:api|assets|webhooks)\s*[:,}]/m;

/** A package of the original Walnut has a rest.js, or an entry that exports `create` and no door. */
function isLegacy(entry: string): boolean {
  if (basename(entry) === "rest.js") return true;
  if (!/\.c?js$/.test(entry) || lstatSync(entry).size > MAX_SNIFFED_BYTES || !lstatSync(entry).isFile()) return false;
  const code = readFileSync(entry, "utf8");
  return EXPORTS_CREATE.test(code) && !EXPORTS_MORE.test(code);
}

/** Puts the adapter in front of a package of the original Walnut. */
export function legacyEntry(entry: string): Bun.BunPlugin {
  return {
    name: NAMESPACE,
    setup(build) {
      if (!isLegacy(entry)) return;
      build.onResolve({ filter: /\.c?js$/ }, ({ importer }) =>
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
