import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { reasonOf } from "../base/errors.ts";
import { appFileIn } from "./content.ts";
import type { SiteEntries } from "./read-site.ts";
import { isLitter, parseSiteName, type SiteName } from "./site-name.ts";

export interface Found extends SiteEntries {
  name: SiteName;
  /** Differs whenever the site has to be read again. */
  stamp: string;
}

/** What stands in sites/, by site name, without reading any file. */
export function scanSites(folder: string): { found: Map<string, Found>; problems: string[] } {
  const found = new Map<string, Found>();
  const problems: string[] = [];
  for (const entry of readdirSync(folder).sort()) {
    if (isLitter(entry)) continue;
    const name = parseSiteName(entry);
    if (!name) {
      problems.push(`sites/${entry}: the name must be a host, such as example.com or example.com#docs`);
      continue;
    }
    try {
      const path = join(folder, entry);
      const stats = statSync(path);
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
      problems.push(`sites/${entry} cannot be read: ${reasonOf(error)}; if it is a link, check where it points`);
    }
  }
  return { found, problems };
}
