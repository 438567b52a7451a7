import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { firstFew, isHidden, MAX_ENTRIES } from "../base/disk/publishable.ts";
import { orUndefined } from "../base/readers/value.ts";
import { PathPattern } from "../sites/path-pattern.ts";
import type { Site } from "../sites/site.ts";
import { inside, ruleFilesStamp } from "../static/disk-file.ts";

export const HOME_PAGES = ["index.html", "index.htm"];

const LIKE_A_HOME_PAGE = /^(?:index|default|home)\.(?:html?|php|aspx?)(?:\.txt|\.html?)?$/i;

/** What people leave in a site's folder, and do not mean to publish. */
const PRIVATE_FILES = [
  // Server code, which Walnut sends instead of running.
  /\.(?:php\d?|phtml|aspx?|jsp|cgi)$|^web\.config$/i,
  // Databases and their dumps.
  /\.(?:sql|dump|sqlite3?|mdb|(?<!^thumbs\.)db)(?:\.(?:gz|bz2|xz|zst|zip))?$/i,
  // Copies made before an edit.
  /\.(?:bak|backup|old|orig|save|swp)$|~$/i,
  // Keys and passwords.
  /\.(?:env|key|p12|pfx|kdbx)$|^id_(?:rsa|ecdsa|ed25519)$|(?:^|priv|private|[._-])key\d*\.pem$/i,
];

/** The paths that a folder serves, shallowest first. Links are listed, and not followed. */
async function servedPaths(folder: string): Promise<string[]> {
  const paths: string[] = [];
  const parents = [""];
  for (const parent of parents) {
    // What cannot be read is not served either.
    const entries = await readdir(join(folder, parent), { withFileTypes: true }).catch(() => []);
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (paths.length + parents.length > MAX_ENTRIES) return paths;
      if (!isHidden(entry.name)) (entry.isDirectory() ? parents : paths).push(join(parent, entry.name));
    }
  }
  return paths;
}

function privateFiles(paths: string[], isPublic = (_: string): boolean => true): string[] {
  const found = paths.filter((path) => PRIVATE_FILES.some((pattern) => pattern.test(basename(path))) && isPublic(path));
  if (found.length === 0) return [];
  return [`anyone can download ${firstFew(found)}; remove server code, databases, backups and keys that are private`];
}

/** Reading _redirects is too slow for a status that is polled, so any such file counts. */
export function mayDoWithoutIndex(folder: string, { browse, rules = [] }: Site["settings"]): boolean {
  const answering = rules.filter(({ redirect, rewrite, status, body }) => redirect || rewrite || status || body);
  const answersHome = answering.some(({ path }) => orUndefined(PathPattern.read(path))?.match("/"));
  return Boolean(browse || answersHome || inside(folder, "_redirects"));
}

function missingHomePage(paths: string[]): string[] {
  if (paths.some((path) => HOME_PAGES.includes(path))) return [];
  const lack = "there is no index.html at the top, so the home page answers 404";
  const own = paths.filter((path) => !path.includes("node_modules/"));
  const found =
    own.find((path) => LIKE_A_HOME_PAGE.test(basename(path))) ?? own.find((path) => /(?<!404)\.html?$/i.test(path));
  if (!found) return [lack];
  if (!/\.html?(?:\.txt)?$/i.test(found)) return [`${lack}; found ${found}, but Walnut runs no server code from files`];
  const steps = [
    ...(HOME_PAGES.includes(basename(found)) ? [] : ["rename it to index.html"]),
    ...(found.includes("/") ? [`publish the folder ${dirname(found)}`] : []),
  ];
  return [`${lack}; found ${found}, so ${steps.join(" and ")}`];
}

/** What the owner should know of a release that is about to go live. */
export async function releaseWarnings(folder: string, settings: Site["settings"]): Promise<string[]> {
  if (mayDoWithoutIndex(folder, settings)) return folderWarnings(folder);
  const paths = await servedPaths(folder);
  return [...missingHomePage(paths), ...privateFiles(paths)];
}

/** The same for a folder that is live. A site of downloads needs no home page, so only a misnamed one is mentioned. */
export async function folderWarnings(folder: string, isPublic?: (path: string) => boolean): Promise<string[]> {
  const paths = await servedPaths(folder);
  const misnamed = paths.some((path) => LIKE_A_HOME_PAGE.test(path));
  return [...(misnamed ? missingHomePage(paths) : []), ...privateFiles(paths, isPublic)];
}

/** What is wrong with the folder's _redirects and _headers. A problem refuses a deploy. */
export async function ruleFileFindings(folder: string): Promise<{ problems: string[]; warnings: string[] }> {
  if (!ruleFilesStamp(folder)) return { problems: [], warnings: [] };
  return (await import("../rules/rule-files.ts")).reviewRuleFiles(folder);
}
