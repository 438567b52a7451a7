import { existsSync, realpathSync, statSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { isInside } from "../base/disk/paths.ts";
import { messageOf } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";
import { readManifest } from "../capabilities/manifest.ts";
import { SUPPLIED_MODULES } from "../sandbox/supplied-modules.ts";
import { ASSET_NAMING, assetsOf, embedAssets, PAGE_LOADERS } from "./bundle-assets.ts";
import { despiteOutsideFiles, isAboutOutsideFile, noInheritedType } from "./bundle-surroundings.ts";
import { ownTsconfig } from "./bundle-tsconfig.ts";
import type { Bundle } from "./bundles.ts";
import { entryOf, legacyEntry } from "./entry.ts";

const MAX_SOURCE_BYTES = 32 * 1024 * 1024;
// The server holds these two as JSON, so they are measured as that. No message to a guest can hold more code.
const MAX_CODE_BYTES = 16 * 1024 * 1024;
const MAX_SOURCE_MAP_BYTES = 8 * 1024 * 1024;
const MAX_COMPLAINT = 2000;

function outside(path: string): Error {
  return new Error(`it imports ${path}, which is outside the package`);
}

/** Without this, an import could copy any file of the machine into the bundle. */
function stayInside(folder: string, supplied: Set<string>): Bun.BunPlugin {
  return {
    name: "stay inside the package",
    setup(build) {
      // Checked as text, so that whether a package builds does not tell it which files exist.
      build.onResolve({ filter: /^\/|^file:|(?:^|\/)\.\.(?:\/|$)/ }, ({ path, importer }) => {
        const from = path.startsWith(".") ? dirname(importer) : join(folder, "node_modules");
        const place = path.startsWith("file:") ? Bun.fileURLToPath(path) : resolve(from, path);
        if (!isInside(folder, place)) throw outside(path);
        return undefined;
      });
      build.onResolve({ filter: /^[a-z]/ }, ({ path }) => {
        const broughtAlong = existsSync(join(folder, "node_modules", path.split("/", 1)[0] ?? ""));
        if (!Object.hasOwn(SUPPLIED_MODULES, path) || (broughtAlong && !path.startsWith("walnut"))) return undefined;
        supplied.add(path);
        return { path, external: true };
      });
      build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
        if (!isInside(folder, realpathSync(path))) throw outside(path);
        return undefined;
      });
    },
  };
}

/** Refuses a file by its size, before it is read. */
function limitSources(folder: string): Bun.BunPlugin {
  let bytes = 0;
  return {
    name: "limit the sources",
    setup(build) {
      build.onLoad({ filter: /./, namespace: "file" }, ({ path }) => {
        bytes += statSync(path).size;
        if (bytes <= MAX_SOURCE_BYTES) return undefined;
        throw new Error(
          `with ${relative(folder, path)}, its sources pass the limit of ${formatBytes(MAX_SOURCE_BYTES)}`,
        );
      });
    },
  };
}

function fits(text: string, limit: number): boolean {
  return text.length <= limit && Buffer.byteLength(JSON.stringify(text)) <= limit;
}

/** The bundler's own advice is "bun install", which nobody here has. */
function withAdvice(message: string): string {
  return message.replace(/"((?:@[^"/]+\/)?[^"/]+)([^"]*)"\. Maybe you need to "bun install"\?/, (_, name, subpath) => {
    return `"${name}${subpath}"; run "npm install ${name}" in the package's folder`;
  });
}

function describe(problem: BuildMessage | ResolveMessage, folder: string): string {
  const { position } = problem;
  const message = withAdvice(problem.message);
  // The message may quote the file.
  if (isAboutOutsideFile(folder, problem)) return `${position?.file} cannot be parsed`;
  if (!position?.file) return message;
  return `${relative(folder, position.file)}${position.line > 0 ? ` line ${position.line}` : ""}: ${message}`;
}

async function bundle(folder: string): Promise<Bundle> {
  const manifest = readManifest(folder);
  const supplied = new Set<string>();
  const entry = entryOf(folder, manifest);
  using tsconfig = ownTsconfig(folder, entry);
  const build = (assets: string[]): Promise<Bun.BuildOutput> =>
    Bun.build({
      entrypoints: [entry],
      root: folder,
      loader: PAGE_LOADERS,
      naming: { asset: ASSET_NAMING },
      target: "bun",
      tsconfig: tsconfig.path,
      sourcemap: "external",
      // A macro would run the package's code here, unconfined. Bun's types do not list the switch.
      ...{ macros: false },
      plugins: [
        legacyEntry(entry),
        stayInside(folder, supplied),
        limitSources(folder),
        embedAssets(assets),
        noInheritedType(folder),
      ],
      throw: false,
    });
  const first = await despiteOutsideFiles(folder, () => build([]));
  const assets = assetsOf(folder, first);
  const { success, logs, outputs } = assets.length > 0 ? await build(assets) : first;
  const errors = logs.filter(({ level }) => level === "error");
  if (!success)
    throw new Error(
      errors
        .slice(0, 5)
        .map((error) => describe(error, folder))
        .join("; "),
    );
  const text = async (kind: string): Promise<string> =>
    (await outputs.find((output) => output.kind === kind)?.text()) ?? "";
  const [code, map] = [await text("entry-point"), await text("sourcemap")];
  if (!fits(code, MAX_CODE_BYTES))
    throw new Error(`its bundle is larger than the limit of ${formatBytes(MAX_CODE_BYTES)}`);
  // Without a map the package still runs, and its stack traces name places in the bundle.
  return { manifest, supplied: [...supplied], code, sourceMap: fits(map, MAX_SOURCE_MAP_BYTES) ? map : "" };
}

/** The main function of the short-lived process that turns a package's folder into one module. */
export async function runBundler(folder: string): Promise<void> {
  try {
    process.chdir(folder);
    await Bun.write(Bun.stdout, JSON.stringify(await bundle(realpathSync(folder))));
  } catch (error) {
    await Bun.write(Bun.stderr, messageOf(error).slice(0, MAX_COMPLAINT));
    process.exitCode = 1;
  }
}
