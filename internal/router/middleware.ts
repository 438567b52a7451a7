import { applyReplyRules } from "../base/http/header-rules.ts";
import { type Handler, type Middleware, mapReply, type Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";

/** Gives nothing for a site whose file does not ask for it, so that such a site pays nothing. */
export type SiteMiddleware = (site: Site) => Middleware | undefined;

export const siteHeaders: SiteMiddleware = ({ settings: { headers } }) => {
  if (Object.keys(headers).length === 0) return undefined;
  const apply = (reply: Response): Response => {
    applyReplyRules(reply, headers);
    return reply;
  };
  return (next) => (visit) => mapReply(next(visit), apply);
};

/** The visits that a rule has given another path, which must be judged again. */
export const rewrittenVisits = new WeakSet<Visit>();

/** The first of the list sees a request first, and its reply last. */
export function compose(middleware: readonly SiteMiddleware[], site: Site, door: Handler): Handler {
  return middleware.reduceRight((next, forSite) => forSite(site)?.(next) ?? next, door);
}
