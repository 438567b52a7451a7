import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import * as v from "valibot";
import { listFolder } from "../../base/archive/archive.ts";
import { isHiddenInPackage } from "../../base/disk/publishable.ts";
import { tryRead } from "../../base/errors.ts";
import { readConfigText } from "../../config/yaml-file.ts";

const byName = v.fallback(v.record(v.string(), v.unknown()), {});
const needsSchema = v.object({
  dependencies: byName,
  optionalDependencies: byName,
  peerDependencies: byName,
  peerDependenciesMeta: byName,
  devDependencies: byName,
});
const SOURCE = /\.[cm]?[jt]sx?$|[jt]sconfig.*\.json$/;
const NEVER_RUNS = /\.(?:test|spec|config|d)\.[cm]?[jt]sx?$/;

function needsOf(folder: string): v.InferOutput<typeof needsSchema> {
  const manifest = tryRead(() => JSON.parse(readConfigText(join(folder, "package.json"), "package.json")));
  return v.parse(needsSchema, Object(manifest));
}

/** An optional peer counts only if the module is there for another reason. Many name TypeScript as one. */
function runtimeNeedsOf(folder: string): string[] {
  const { dependencies, optionalDependencies, peerDependencies, peerDependenciesMeta } = needsOf(folder);
  const peers = Object.keys(peerDependencies).filter((name) => !Object(peerDependenciesMeta[name]).optional);
  return [...Object.keys({ ...dependencies, ...optionalDependencies }), ...peers];
}

/** The folders of these modules and of all that they need, found as Node finds them. */
function closureOf(root: string, names: string[]): Set<string> {
  const found = new Set<string>();
  function add(name: string, from: string): void {
    const folder = join(from, "node_modules", name);
    if (!existsSync(folder)) {
      if (from.length > root.length) add(name, dirname(from));
    } else if (!found.has(folder)) {
      found.add(folder);
      for (const next of runtimeNeedsOf(folder)) add(next, folder);
    }
  }
  for (const name of names) add(name, root);
  return found;
}

/** Those of the modules that the package's own code or tsconfig.json names. */
function namedInSource(root: string, names: string[]): string[] {
  const skip = (path: string): boolean => isHiddenInPackage(path) || path.endsWith("node_modules");
  const sources = listFolder(root, { skip })
    .filter(({ name, stats }) => stats.isFile() && SOURCE.test(name) && !NEVER_RUNS.test(name))
    .map(({ name }) => readFileSync(join(root, name), "utf8"));
  return names.filter((name) => {
    const quoted = new RegExp(`["'\`]${RegExp.escape(name)}["'\`/]`);
    return sources.some((source) => quoted.test(source));
  });
}

/** The paths below `root`, which is absolute, of the modules that are installed only for its devDependencies. */
export function devOnlyModules(root: string): string[] {
  const tools = Object.keys(needsOf(root).devDependencies);
  if (tools.length === 0) return [];
  const running = closureOf(root, [...runtimeNeedsOf(root), ...namedInSource(root, tools)]);
  return [...closureOf(root, tools).difference(running)].map((folder) => relative(root, folder));
}
