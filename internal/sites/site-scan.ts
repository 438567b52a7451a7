import { lstatSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { isLitter, parseSiteName, type SiteName } from "../config/site-name.ts";
import { cannotRead } from "../config/yaml-file.ts";
import { appFileIn } from "./content.ts";
import type { SiteEntries } from "./read-site.ts";

export interface Found extends SiteEntries {
  name: SiteName;
  /** Differs whenever the site has to be read again. */
  stamp: string;
}

const YAML = /\.ya?ml$/i;
// Error pages stand beside the site files. An index.html there is in the wrong place, and is reported.
const ERROR_PAGE = /^(?!index\.)[^#]+\.html?$/i;

/** Notepad adds .txt to a name, and Explorer hides that. Notes about a site that exists are left alone. */
function misnamed(entry: string, found: Map<string, Found>): string[] {
  const meant = /^([^.#~].*\..+)\.txt$/i.exec(entry)?.[1];
  const name = meant && !isLitter(meant) && parseSiteName(meant);
  if (!name || (YAML.test(meant) ? found.get(name.name)?.file : found.has(name.name))) return [];
  return [`sites/${entry} is ignored, because its name ends in .txt; rename it to ${meant}`];
}

/** What stands in sites/, by site name, without reading any file. */
export function scanSites(folder: string): { found: Map<string, Found>; problems: string[] } {
  const found = new Map<string, Found>();
  const problems: string[] = [];
  const entries = readdirSync(folder).sort();
  for (const entry of entries) {
    if (isLitter(entry) || ERROR_PAGE.test(entry)) continue;
    const name = parseSiteName(entry);
    if (!name) {
      problems.push(`sites/${entry}: the name must be a host, such as example.com or example.com#docs`);
      continue;
    }
    try {
      const path = join(folder, entry);
      // A site file that is a link to nowhere is a broken file, not a removed one.
      const stats = statSync(path, { throwIfNoEntry: !YAML.test(entry) }) ?? lstatSync(path);
      const site = found.get(name.name) ?? { name, stamp: "" };
      const kind = stats.isDirectory() ? "folder" : "file";
      if (site[kind]) {
        problems.push(`sites/${entry} is ignored, because sites/${site[kind]} is the same site; remove one`);
        continue;
      }
      site[kind] = entry;
      site.stamp += `${entry} ${kind === "file" ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : appFileIn(path)}\n`;
      found.set(name.name, site);
    } catch (error) {
      problems.push(cannotRead(`sites/${entry}`, error));
    }
  }
  return { found, problems: [...problems, ...entries.flatMap((entry) => misnamed(entry, found))] };
}
