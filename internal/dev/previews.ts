import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { plainReply } from "../base/http/error-reply.ts";
import type { Handler } from "../base/http/visit.ts";
import { isPackageId } from "../config/package-id.ts";
import { StaticSite } from "../static/static-site.ts";

export const PREVIEW_HOST = "apps.localhost";

export function pagesPackagesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder).filter(isPackageId).sort() : [];
}

export function linksPage(title: string, urls: readonly string[], status = 200): Response {
  const items = urls.map(Bun.escapeHTML).map((url) => `<li><a href="${url}">${url}</a>`);
  const page = `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>:root { color-scheme: light dark; font: 1.1rem/1.8 system-ui, sans-serif; margin: 2rem; }</style>
<h1>${title}</h1>
<ul>${items.join("\n")}</ul>
`;
  return new Response(page, { status, headers: { "content-type": "text/html; charset=utf-8" } });
}

/** Serves every pages package at `/<id>/`, whether or not a site uses it. */
export function previewsOf(folder: string): Handler {
  const served = new Map<string, StaticSite>();
  return (visit) => {
    const ids = pagesPackagesIn(folder);
    const segment = visit.path.split("/")[1];
    if (!segment)
      return linksPage(
        "Pages packages",
        ids.map((id) => `/${id}/`),
      );
    const id = ids.find((each) => segment === each || segment === encodeURIComponent(each));
    if (!id) return plainReply(404);
    const site = served.get(segment) ?? new StaticSite(join(folder, id), { mount: `/${segment}`, spa: false });
    served.set(segment, site);
    return site.serve(visit);
  };
}
