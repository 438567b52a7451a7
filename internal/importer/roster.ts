import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Findings, isFolder, siteNameOf } from "./findings.ts";

const APP_FILES = ["index.js", "index.mjs", "index.cjs"];

/** RosterServer's `www/<host>/`. Apps go to apps/, where no slip in a site file can publish their source. */
export function readRoster(found: Findings): void {
  const www = basename(found.source) === "www" ? found.source : join(found.source, "www");
  const shared = new Map<string, string>();
  let hasApps = false;
  for (const entry of found.entries(www)) {
    const [from, name] = [join(www, entry), siteNameOf(entry)];
    if (!isFolder(from)) continue;
    if (!name) {
      shared.set(entry, from);
      continue;
    }
    found.formats.add("RosterServer");
    const isApp = APP_FILES.some((file) => existsSync(join(from, file)));
    const site = found.site(name);
    site.folder = { from, to: `${isApp ? "apps" : "sites"}/${name}` };
    if (isApp) site.settings.app = `../apps/${name}`;
    hasApps ||= isApp;
  }
  if (!hasApps) {
    for (const from of shared.values()) found.note(from, "its name is no host, so it is left out");
    return;
  }
  // Apps find their libraries, and one another's code, in the folders beside and above them.
  const libraries = join(dirname(www), "node_modules");
  if (isFolder(libraries) && !shared.has("node_modules")) shared.set("node_modules", libraries);
  for (const [entry, from] of shared) found.folders.push({ from, to: `apps/${entry}` });
  found.notes.push("Apps are not sandboxed. Their environment variables, and files outside www/, are not imported.");
}
