// The tree of the original Walnut, in both of its layouts.
import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { messageOf, WalnutError } from "../base/errors.ts";
import type { Path } from "../base/validate.ts";
import { readManifest } from "../capabilities/manifest.ts";
import { isPackageId } from "../config/package-id.ts";
import { entryOf } from "../packages/entry.ts";
import { type Findings, type FoundSite, isFolder, readJson, readText, siteNameOf } from "./findings.ts";
import { librariesOf, scriptsIn } from "./scripts.ts";
import { splitSecrets } from "./split-secrets.ts";

/** There, a package could use everything. Here it gets `data`, and whichever of these its code names. */
const SIGNS = {
  email: /getSiteMailer|\bemail@|\.email["'`]/,
  tel: /["'`](?:tel@|[\w.]+\.tel["'`])/,
  payments: /["'`](?:payments@|[\w.]+\.payments["'`])/,
};
const MAX_SECRET_NAME = 100;

function wordsIn(path: string): string[] {
  return readText(path).replace(/#.*/g, "").split(/\s+/).filter(Boolean);
}

function codeIn(folder: string): string {
  return scriptsIn(folder)
    .map(({ code }) => code)
    .join("\n");
}

/** There, a package also found libraries in the server's own node_modules. Here it is bundled from its folder alone. */
function noteObstacles(found: Findings, folder: string): void {
  try {
    entryOf(folder, readManifest(folder));
  } catch (error) {
    found.note(folder, `it will not run: ${messageOf(error)}`);
  }
  const isMissing = (name: string): boolean => name !== "express" && !isFolder(join(folder, "node_modules", name));
  const missing = librariesOf(codeIn(folder)).filter(isMissing);
  if (missing.length > 0) {
    found.note(
      folder,
      `it will not run without libraries of its own; in its new folder, run "npm install ${missing.join(" ")}"`,
    );
  }
}

function readPackages(found: Findings, kind: "pages" | "rest"): void {
  const folder = join(found.source, "packages", kind);
  for (const id of found.entries(folder)) {
    const from = join(folder, id);
    if (isFolder(from) && isPackageId(id)) {
      found.copy(from, `packages/${kind}/${id}`);
      if (kind === "rest") found.attempt(from, () => noteObstacles(found, from));
    } else if (kind === "rest")
      found.note(from, "it is no folder with an id such as hello@example.com, so it is left out");
  }
}

/** Reads each site's file in the folders. Where both layouts have one, the first folder's counts. */
function eachSiteIn(found: Findings, folders: string[], read: (name: string, path: string) => void): void {
  const seen = new Set<string>();
  const present = folders.map((name) => join(found.source, name)).filter(isFolder);
  // The installer made one layout's folders links to the other's.
  const distinct = present.filter(
    (folder, index) => index === present.findIndex((other) => realpathSync(other) === realpathSync(folder)),
  );
  for (const folder of distinct) {
    for (const entry of found.entries(folder)) {
      const [path, name] = [join(folder, entry), siteNameOf(entry)];
      if (!name) found.note(path, "its name is no host, so it is left out");
      else if (seen.has(name)) found.note(path, `${name} has an earlier file, so this one is left out`);
      else found.attempt(path, () => read(name, path));
      if (name) seen.add(name);
    }
  }
}

function readPages(found: Findings, name: string, path: string): void {
  const [id = "", ...more] = isFolder(path) ? [] : wordsIn(path);
  const from = id ? join(found.source, "packages/pages", id) : path;
  if (more.length > 0 || /^\.|\//.test(id) || (!id && !isFolder(path))) {
    throw new WalnutError("E_INVALID", "the file must hold one package's name");
  }
  if (!isFolder(from)) throw new WalnutError("E_NOT_FOUND", `packages/pages has no ${id}`);
  if (isPackageId(id)) found.site(name).settings.pages = id;
  else found.site(name).folder = { from, to: `sites/${name}` };
}

function secretName(site: FoundSite, parts: Path): string {
  const readable = parts
    .join(".")
    .replace(/[^\w.-]/g, "-")
    .replace(/^\W+/, "");
  if (readable.length <= MAX_SECRET_NAME && !site.secrets.has(readable)) return readable;
  return `${readable.slice(0, MAX_SECRET_NAME - 9)}-${Bun.hash.crc32(JSON.stringify(parts)).toString(16)}`;
}

/** A site's config by package id, unless its file is unreadable. Its secrets go to the site. */
function readConfig(found: Findings, name: string): Record<string, unknown> | undefined {
  const folder = found.entries(join(found.source, "var")).find((entry) => siteNameOf(entry) === name);
  const path = join(found.source, "var", folder ?? name, "config.json");
  const schema = v.record(v.string(), v.unknown());
  const written = existsSync(path) ? found.attempt(path, () => readJson(path, schema)) : {};
  if (!written) return undefined;
  const site = found.site(name);
  const config = splitSecrets(written, (at, value) => void site.secrets.set(secretName(site, [name, ...at]), value));
  if (site.secrets.size > 0) {
    const advice =
      'packages cannot read them, so name them under "mail", "tel", "payments" or "fetch" in the site file';
    found.note(path, `keys and passwords become the secrets ${[...site.secrets.keys()].join(", ")}; ${advice}`);
  }
  return config;
}

function grant(found: Findings, name: string, ids: string[]): void {
  const config = readConfig(found, name);
  // Left out whole, since an import after the file is fixed would not touch a site that is there.
  if (!config) return void found.sites.delete(name);
  const unused = new Set(Object.keys(config));
  const { settings } = found.site(name);
  for (const id of ids) {
    const folder = join(found.source, "packages/rest", id);
    const code = found.attempt(folder, () => codeIn(folder)) ?? "";
    const allow = [
      "data",
      ...Object.entries(SIGNS).flatMap(([capability, sign]) => (sign.test(code) ? capability : [])),
    ];
    // `getSiteConfig` could ask for another id's settings.
    const others = Object.entries(config).filter(([other]) => other !== id && code.includes(other));
    const own = { ...Object.fromEntries(others), ...(config[id] instanceof Object && config[id]) };
    for (const used of [id, ...others.map(([other]) => other)]) unused.delete(used);
    settings.apis = { ...settings.apis, [id]: { allow, ...(Object.keys(own).length > 0 && { config: own }) } };
  }
  if (unused.size > 0) found.notes.push(`${name}: no granted package uses the config of ${[...unused].join(", ")}`);
}

function noteLeftovers(found: Findings): void {
  const pathsIn = (folder: string): string[] =>
    found.entries(join(found.source, folder)).map((entry) => join(found.source, folder, entry));
  const copies = [...found.folders, ...[...found.sites.values()].flatMap(({ folder }) => folder ?? [])];
  for (const path of pathsIn("packages/pages")) {
    if (copies.some(({ from }) => from === path)) continue;
    found.note(path, "no site uses it, and it is no folder with an id such as blog@example.com, so it is left out");
  }
  for (const path of pathsIn("var").flatMap((path) => [
    path,
    ...found.entries(path).map((entry) => join(path, entry)),
  ])) {
    if (/\.sqlite3?$/.test(path)) found.note(path, "the old databases and user accounts are left out");
  }
}

export function readOriginalWalnut(found: Findings): void {
  const SITES = ["var/sites", "packages/sites"];
  const GRANTS = ["etc/client-api-grants", "packages/client-api-grants"];
  const marks = [...SITES, ...GRANTS, "packages/pages", "packages/rest"];
  if (!marks.some((folder) => isFolder(join(found.source, folder)))) return;
  found.formats.add("the original Walnut");
  readPackages(found, "pages");
  readPackages(found, "rest");
  const granted = new Map<string, string[]>();
  eachSiteIn(found, SITES, (name, path) => {
    readPages(found, name, path);
    granted.set(name, []);
  });
  eachSiteIn(found, GRANTS, (name, path) => {
    const isThere = (id: string): boolean => isPackageId(id) && isFolder(join(found.source, "packages/rest", id));
    const { present = [], missing } = Object.groupBy(new Set(wordsIn(path)), (id) =>
      isThere(id) ? "present" : "missing",
    );
    if (missing) found.note(path, `packages/rest has no ${missing.join(", ")}, so that is not granted`);
    if (present.length > 0) granted.set(name, present);
  });
  for (const [name, ids] of granted) grant(found, name, ids);
  noteLeftovers(found);
}
