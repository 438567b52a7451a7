import * as v from "valibot";
import { route } from "../admin/route.ts";
import { messageOf } from "../base/errors.ts";
import { folded } from "../base/http/path-readings.ts";
import { keys, orRefuse } from "../base/validate.ts";
import type { Layout } from "../config/layout.ts";
import { folderWarnings, ruleFileFindings } from "../deploy/folder-warnings.ts";
import type { Bundles } from "../packages/bundles.ts";
import { missingContent } from "../sites/content.ts";
import { PathPattern } from "../sites/path-pattern.ts";
import type { Site } from "../sites/site.ts";
import type { Sites } from "../sites/sites.ts";
import { commaWarnings, variableWarnings } from "./header-warnings.ts";

const findings = v.object({
  sites: v.array(v.string()),
  problems: v.array(v.string()),
  /** What works, but is probably not meant. */
  warnings: v.array(v.string()),
});

interface Parts {
  layout: Layout;
  sites: Sites;
  bundles: Bundles;
  problems(): Promise<string[]>;
  /** Of walnut.yml as it is written, before a restart applies it. */
  optionWarnings(): Promise<string[]>;
}

/** What a valid site file names, but is not there or does not build. */
async function unmetNeeds(site: Site, bundles: Bundles): Promise<string[]> {
  const { source, grants } = site;
  const missing = missingContent(site);
  const unmet = missing ? [missing] : [];
  for (const id of grants.keys()) {
    await bundles.get(id).catch((error: unknown) => unmet.push(`${source}: package ${id}: ${messageOf(error)}`));
  }
  return unmet;
}

/** Whether a file of the site's folder may be there for anyone: neither the gate nor a rule is sure to refuse it. */
function isPublic({ access, rules = [] }: Site["settings"], file: string): boolean {
  if (access && !access.open?.length) return false;
  const refusals = rules.filter(({ status = 200 }) => status >= 400);
  return !refusals.some(({ path }) => orRefuse("path", PathPattern.read(path)).matchFolded(folded(`/${file}`)));
}

/** A feature that has something to warn of adds it here. */
async function warningsOf({ source, content, settings }: Site, layout: Layout): Promise<string[]> {
  const warnings =
    content.kind === "folder" ? await folderWarnings(content.path, (path) => isPublic(settings, path)) : [];
  warnings.push(...variableWarnings(settings["proxy-headers"]), ...commaWarnings(source, layout));
  if (settings.access) warnings.push(...(await import("../access/warnings.ts")).accessWarnings(settings.access));
  return warnings.map((warning) => `${source}: ${warning}`);
}

/** Of the files that a site's rules and error pages are in. */
async function ruleFindings(site: Site, layout: Layout): Promise<{ problems: string[]; warnings: string[] }> {
  const { source, content, settings } = site;
  const inFolder = content.kind === "folder" ? await ruleFileFindings(content.path) : undefined;
  const inPages = settings["error-pages"] && (await import("../rules/error-pages.ts")).errorPageProblems(site, layout);
  const named = (findings: string[] = []): string[] => findings.map((finding) => `${source}: ${finding}`);
  return { problems: [...named(inFolder?.problems), ...named(inPages)], warnings: named(inFolder?.warnings) };
}

export function checkRoutes({ layout, sites, bundles, problems, optionWarnings }: Parts) {
  return [
    route({
      method: "GET",
      path: "/check",
      summary: "Check walnut.yml, the site files and the packages that they grant",
      input: keys({}),
      output: findings,
      async handle() {
        const found = await problems();
        const warnings = await optionWarnings();
        for (const site of sites.table.sites.values()) {
          found.push(...(await unmetNeeds(site, bundles)));
          warnings.push(...(await warningsOf(site, layout)));
          const ofRules = await ruleFindings(site, layout);
          found.push(...ofRules.problems);
          warnings.push(...ofRules.warnings);
        }
        return { sites: [...sites.table.sites.keys()], problems: found, warnings };
      },
    }),
  ];
}
