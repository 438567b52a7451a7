import { existsSync, lstatSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import * as v from "valibot";
import { listFolder, unpackArchive } from "../../base/archive/archive.ts";
import { linkProblem } from "../../base/archive/links.ts";
import { isHiddenInPackage, MAX_ENTRIES } from "../../base/disk/publishable.ts";
import { WalnutError } from "../../base/errors.ts";
import { validate } from "../../base/validate.ts";
import { readManifest } from "../../capabilities/manifest.ts";
import { isPackageId } from "../../config/package-id.ts";
import { readConfigText } from "../../config/yaml-file.ts";
import { appEntryIn } from "../../sites/content.ts";
import { PARTS, type Part } from "./catalogue.ts";
import { devOnlyModules } from "./dev-dependencies.ts";

export interface PackageFolder {
  /** An id, a short name or nothing. */
  name: string | undefined;
  version: string | undefined;
  license: string | undefined;
  wants: string[];
  /** The folder of each part that it has. */
  parts: Partial<Record<Part, string>>;
}

const labels = v.object({
  name: v.optional(v.string()),
  version: v.optional(v.string()),
  license: v.fallback(v.optional(v.string()), undefined),
  walnut: v.optional(v.unknown()),
  dependencies: v.optional(v.unknown()),
  devDependencies: v.optional(v.unknown()),
});

function labelsIn(folder: string): v.InferOutput<typeof labels> {
  // For its errors, which name the mistake.
  readManifest(folder);
  const path = join(folder, "package.json");
  return validate(labels, existsSync(path) ? JSON.parse(readConfigText(path, "package.json")) : {});
}

const FOR_EDITORS = /(?:^|\/)node_modules\/.*\.(?:d\.[cm]?ts|(?:[cm]?[jt]s)\.map)$/;

/** What stays behind when a folder is packed. With only devDependencies, node_modules holds just an editor's tools. */
export function leftOutOf(folder: string): (path: string) => boolean {
  const tools = new Set<string>();
  return (path) => {
    if (isHiddenInPackage(path) || tools.has(path) || FOR_EDITORS.test(path)) return true;
    if (basename(path) !== "node_modules" || dirname(path).includes("node_modules")) return false;
    const part = resolve(folder, dirname(path));
    const { dependencies, devDependencies } = labelsIn(part);
    if (devDependencies !== undefined && Object.keys(Object(dependencies)).length === 0) return true;
    // A folder is asked about before what it holds.
    for (const tool of devOnlyModules(part)) tools.add(join(dirname(path), tool));
    return false;
  };
}

function partsOf(folder: string): PackageFolder["parts"] {
  const declaresApi = labelsIn(folder).walnut !== undefined;
  if (existsSync(join(folder, "index.html")) && !declaresApi) return { pages: folder };
  if (appEntryIn(folder) || readManifest(folder).main) return { rest: folder };
  // Not through a link, which would lead nowhere once the part has moved.
  const present = PARTS.filter((part) => lstatSync(join(folder, part), { throwIfNoEntry: false })?.isDirectory());
  if (present.length > 0) return Object.fromEntries(present.map((part) => [part, join(folder, part)]));
  throw new WalnutError(
    "E_INVALID",
    "this is not a package: it has no index.ts or index.js, no index.html, and no rest/ or pages/ folder",
  );
}

/** A package is an API, a static app, or a folder with one of each in rest/ and pages/. */
export function inspectPackage(folder: string, folderName: string): PackageFolder {
  const top = labelsIn(folder);
  const parts = partsOf(folder);
  const { name, version, license } = { ...labelsIn(parts.rest ?? parts.pages ?? folder), ...top };
  const wants = parts.rest ? readManifest(parts.rest).walnut.capabilities : [];
  // A folder such as hello-1.0.0 has the form of an older id, but is none.
  const id = [name ?? "", folderName].find((word) => isPackageId(word) && !/\.\d+$/.test(word));
  return { name: id ?? name, version, license, parts, wants };
}

/** The parts move to different places, where a link out of one would reach another package. */
async function refuseLinksOutOf(part: string): Promise<void> {
  const root = realpathSync(part);
  for (const { name, stats } of listFolder(root)) {
    const link = join(root, name);
    const problem = stats.isSymbolicLink() && (await linkProblem(root, link, readlinkSync(link)));
    if (problem) throw new WalnutError("E_INVALID", `"${basename(part)}/${name}" in the archive ${problem}`);
  }
}

/** Archives usually wrap a package in one folder, whose name may be the package's id. */
export async function unpackPackage(
  archive: string | AsyncIterable<Uint8Array>,
  folder: string,
  bytes: number,
): Promise<PackageFolder> {
  let wrapper = "";
  const unwrap = (only: string): boolean => {
    wrapper = basename(only);
    return !PARTS.some((part) => part === wrapper);
  };
  await unpackArchive(archive, folder, { bytes, entries: MAX_ENTRIES, skip: isHiddenInPackage, unwrap });
  for (const part of Object.values(partsOf(folder))) if (part !== folder) await refuseLinksOutOf(part);
  return inspectPackage(folder, wrapper);
}
