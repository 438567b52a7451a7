// Left to itself, the bundler takes its settings from any tsconfig.json above a package, and from whatever one extends.
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { devNull, tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import * as v from "valibot";
import { isInside, isReallyInside } from "../base/disk/paths.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { readConfigText } from "../config/yaml-file.ts";

const NAMES = ["tsconfig.json", "jsconfig.json"];
const MAX_FILES = 16;

const optionsSchema = v.looseObject({
  baseUrl: v.nullish(v.string()),
  paths: v.nullish(v.record(v.string(), v.array(v.string()))),
});
const tsconfigSchema = v.object({
  extends: v.nullish(v.union([v.string(), v.array(v.string())]), []),
  compilerOptions: v.nullish(optionsSchema, {}),
});

type Options = v.InferOutput<typeof optionsSchema> & { pathsBase?: string };

function firstOwnFile(folder: string, paths: string[]): string | undefined {
  const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  return paths.find((path) => isInside(folder, path) && isFile(path) && isReallyInside(folder, path));
}

function nearestTsconfig(folder: string, from: string): string | undefined {
  if (!isInside(folder, from)) return undefined;
  const here = NAMES.map((name) => join(from, name));
  return firstOwnFile(folder, here) ?? nearestTsconfig(folder, dirname(from));
}

function readTsconfig(path: string, name: string): v.InferOutput<typeof tsconfigSchema> {
  try {
    return validate(tsconfigSchema, Bun.JSONC.parse(readConfigText(path, "it").trim() || "{}"));
  } catch (error) {
    throw new WalnutError("E_INVALID", `${name}: ${messageOf(error)}`);
  }
}

/** A file's options on top of those of the package's files that it extends. */
function optionsOf(folder: string, path: string, seen: Set<string>): Options {
  if (seen.has(path)) return {};
  if (seen.add(path).size > MAX_FILES)
    throw new WalnutError("E_INVALID", `tsconfig.json extends more than the limit of ${MAX_FILES} files`);
  const { extends: bases, compilerOptions: own } = readTsconfig(path, relative(folder, path));
  const here = dirname(path);
  const inherited = [bases].flat().map((name) => {
    const places = [resolve(here, name), join(folder, "node_modules", name)];
    const files = places.flatMap((place) => [place, `${place}.json`, join(place, "tsconfig.json")]);
    const base = firstOwnFile(folder, files);
    return base && optionsOf(folder, base, seen);
  });
  const anchors = [own.baseUrl && { baseUrl: resolve(here, own.baseUrl) }, own.paths && { pathsBase: here }];
  return Object.assign({}, ...inherited, own, ...anchors);
}

/** With absolute paths, less those that lead out of the package. */
function confined(folder: string, { baseUrl, paths, pathsBase = folder, ...others }: Options): Options {
  const inside = (targets: string[]): string[] =>
    targets.map((target) => resolve(baseUrl ?? pathsBase, target)).filter((target) => isInside(folder, target));
  const aliases = Object.entries(paths ?? {}).map(([alias, targets]) => [alias, inside(targets)] as const);
  return {
    ...others,
    baseUrl: baseUrl && isInside(folder, baseUrl) ? baseUrl : undefined,
    paths: Object.fromEntries(aliases.filter(([, targets]) => targets.length > 0)),
  };
}

function staysInside(folder: string, path: string): boolean {
  const { extends: bases, compilerOptions } = readTsconfig(path, relative(folder, path));
  const base = resolve(dirname(path), compilerOptions.baseUrl ?? ".");
  const targets = [".", ...Object.values(compilerOptions.paths ?? {}).flat()];
  return bases.length === 0 && targets.every((target) => isInside(folder, resolve(base, target)));
}

/** One tsconfig for the whole build, made from the one nearest to the entry, and from nothing outside the package. */
export function ownTsconfig(folder: string, entry: string): { path: string } & Disposable {
  const nearest = nearestTsconfig(folder, dirname(entry));
  // Most need no rewriting, and so are bundled on a full disk too.
  if (!nearest || staysInside(folder, nearest)) return { path: nearest ?? devNull, [Symbol.dispose]() {} };
  const compilerOptions = confined(folder, optionsOf(folder, nearest, new Set()));
  // The bundler takes only a path.
  const scratch = mkdtempSync(join(tmpdir(), "walnut-"));
  const path = join(scratch, "tsconfig.json");
  writeFileSync(path, JSON.stringify({ compilerOptions }));
  return { path, [Symbol.dispose]: () => rmSync(scratch, { recursive: true }) };
}
