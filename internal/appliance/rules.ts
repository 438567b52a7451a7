// Each part is loaded by the first site that uses it.
import type { Handler, Visit } from "../base/http/visit.ts";
import { rewrittenVisits, type SiteMiddleware, siteHeaders } from "../router/middleware.ts";
import type { Site } from "../sites/site.ts";
import { ruleFilesStamp } from "../static/disk-file.ts";
import { RECHECK_AFTER } from "../static/static-site.ts";
import type { Core } from "./core.ts";

const siteRules = (): typeof import("../rules/site-rules.ts") => require("../rules/site-rules.ts");
const folderRules = (): typeof import("../rules/folder-rules.ts") => require("../rules/folder-rules.ts");
const errorPages = (): typeof import("../rules/error-pages.ts") => require("../rules/error-pages.ts");

/** Follows the folder's _redirects and _headers as they come, change and go. */
const ruleFiles: SiteMiddleware = (site) => {
  if (site.content.kind !== "folder") return undefined;
  const folder = site.content.path;
  return (next) => {
    let [handler, stamp, checkedAt] = [next, "", Number.NEGATIVE_INFINITY];
    return (visit) => {
      const now = performance.now();
      if (now - checkedAt >= RECHECK_AFTER) {
        const present = ruleFilesStamp(folder);
        if (present !== stamp) handler = present ? folderRules().withFolderRules(site, folder, next) : next;
        [stamp, checkedAt] = [present, now];
      }
      return handler(visit);
    };
  };
};

export function errorPageMiddleware({ layout }: Core): SiteMiddleware {
  return (site) => site.settings["error-pages"] && errorPages().errorPages(site, layout);
}

/** In the order that lets `rules` replace the headers of `headers`, and those the ones of _headers. */
export function rulesMiddleware({ sites }: Core): SiteMiddleware[] {
  function siteOf(visit: Visit): Site | undefined {
    const route = sites.table.route(visit.host);
    return route?.door === "pages" ? route.mounts.siteFor(visit) : undefined;
  }

  const judgeAgain: SiteMiddleware = (site) => {
    if (!site.settings.rules && site.content.kind !== "folder") return undefined;
    return (next) => {
      let judge: Handler | undefined;
      return (visit) => {
        if (!rewrittenVisits.has(visit)) return next(visit);
        judge ??= siteRules().judgeRewritten(site, siteOf, next);
        return judge(visit);
      };
    };
  };

  return [
    (site) => site.settings.rules && siteRules().ruleHeaders(site),
    siteHeaders,
    (site) => site.settings.rules && siteRules().ruleActions(site),
    ruleFiles,
    judgeAgain,
  ];
}
