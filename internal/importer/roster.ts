import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { isInside } from "../base/disk/paths.ts";
import { type Findings, isFolder, siteNameOf } from "./findings.ts";
import { importsOf, scriptsIn, serverCodeIn } from "./scripts.ts";

const APP_FILES = ["index.js", "index.mjs", "index.cjs"];

function whyNotStatic(folder: string): string | undefined {
  if (!existsSync(join(folder, "index.html"))) return "it has neither index.js nor index.html";
  const path = serverCodeIn(folder);
  return path && `${relative(folder, path)} looks like a server's code`;
}

/** Returns whether the site is an app. */
function readSite(found: Findings, name: string, from: string): boolean {
  const isApp = APP_FILES.some((file) => existsSync(join(from, file)));
  const obstacle = isApp ? undefined : whyNotStatic(from);
  if (obstacle) {
    const advice = "name an app's entry index.js, or keep only an index.html and its files, and import again";
    found.note(from, `${obstacle}, so it is left out; ${advice}`);
    return false;
  }
  const site = found.site(name);
  site.folder = { from, to: `${isApp ? "apps" : "sites"}/${name}` };
  if (isApp) site.settings.app = `../apps/${name}`;
  return isApp;
}

function noteObstacles(found: Findings, app: string, www: string): void {
  const isCarried = (target: string): boolean =>
    isInside(www, target) &&
    !found.sites.values().some(({ folder }) => folder?.to.startsWith("sites/") && isInside(folder.from, target));
  for (const { path, code } of scriptsIn(app)) {
    const lost = importsOf(code).filter((name) => name.startsWith("..") && !isCarried(resolve(dirname(path), name)));
    if (lost.length > 0) found.note(path, `it needs ${lost.join(", ")}, which does not come along to apps/`);
    if (APP_FILES.includes(relative(app, path)) && /\bconnection\b[\w\s:]{0,20}\(\s*\w+\s*,\s*head\b/.test(code)) {
      found.note(app, "it takes raw connections, and Walnut hands an app only requests, so it will not run as it is");
    }
  }
}

function noteLitter(found: Findings, www: string, entries: string[]): void {
  for (const entry of readdirSync(www).filter((name) => !entries.includes(name))) {
    const advice = entry.startsWith(".env") ? "; put it in the folder of each app that needs it" : "";
    found.note(join(www, entry), `it is hidden, or named like a note or an old copy, so it is left out${advice}`);
  }
}

/** RosterServer's `www/<host>/`. Apps go to apps/, where no slip in a site file can publish their source. */
export function readRoster(found: Findings): void {
  const www = basename(found.source) === "www" ? found.source : join(found.source, "www");
  const shared: string[] = [];
  const apps: string[] = [];
  const entries = found.entries(www);
  for (const entry of entries) {
    const [from, name] = [join(www, entry), siteNameOf(entry)];
    if (name && isFolder(from)) {
      found.formats.add("RosterServer");
      if (found.attempt(from, () => readSite(found, name, from))) apps.push(from);
    } else shared.push(entry);
  }
  if (entries.length > 0) noteLitter(found, www, entries);
  if (apps.length === 0) {
    for (const entry of shared) found.note(join(www, entry), "it is no folder named for a host, so it is left out");
    return;
  }
  // Apps find their libraries, and one another's code, beside and above them.
  for (const entry of shared) found.copy(join(www, entry), `apps/${entry}`);
  const libraries = join(dirname(www), "node_modules");
  if (isFolder(libraries) && shared.includes("node_modules")) {
    found.note(libraries, "www/node_modules takes its place in apps/, so it is left out");
  } else if (isFolder(libraries)) found.copy(libraries, "apps/node_modules");
  for (const app of apps) found.attempt(app, () => noteObstacles(found, app, www));
  found.notes.push("Apps are not sandboxed. Their environment variables, and files outside www/, are not imported.");
}
