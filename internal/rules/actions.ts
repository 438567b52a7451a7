// What a matching rule does, whether it stands in a site file or in _redirects.
import { ownRefusals } from "../base/http/error-reply.ts";
import { pinHeaders } from "../base/http/header-rules.ts";
import { normalisedPath } from "../base/http/path-readings.ts";
import { isBodiless } from "../base/http/syntax.ts";
import { revised, type Visit } from "../base/http/visit.ts";
import { rewrittenVisits } from "../router/middleware.ts";
import type { Captures, PathPattern } from "../sites/path-pattern.ts";
import type { RuleTarget } from "../sites/rule-target.ts";
import type { Site } from "../sites/site.ts";
import { findFolder, nameOf, servedSpelling } from "../static/find-page.ts";
import { RulePath } from "./rule-path.ts";

const PHRASES: Record<number, string | undefined> = { 403: "Forbidden", 404: "Not found", 410: "Gone" };

export function textReply(status: number, body: string): Response {
  const headers = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };
  return new Response(isBodiless(status) ? null : body, { status, headers });
}

/** Counts as Walnut's own, so that `error-pages` applies. */
export function refusal(status: number): Response {
  const phrase = PHRASES[status] ?? `Error ${status}`;
  const reply = textReply(status, `${phrase}\n`);
  reply.headers.set("cache-control", "no-cache");
  ownRefusals.set(reply, phrase);
  return pinHeaders(reply, "cache-control");
}

/** Gives nothing where the location is the request's own, which would go in circles. */
export function redirection(
  { secure, host, path, query }: Visit,
  status: number,
  location: string,
): Response | undefined {
  const here = new URL(`${secure ? "https" : "http"}://here.invalid/${query}`);
  const there = new URL(location, here);
  const isSameHost = there.protocol === here.protocol && (there.hostname === host || location.startsWith("/"));
  const isSamePage = there.search === here.search && normalisedPath(there.pathname) === normalisedPath(path);
  return isSameHost && isSamePage ? undefined : new Response(null, { status, headers: { location } });
}

/** A redirect that adds or drops a slash would show the visitor the rewritten path. */
function asServed({ content, settings }: Site, path: string): string {
  if (content.kind !== "folder" || path.endsWith(".html")) return path;
  const served = servedSpelling(content.path, path);
  const name = !served && settings.browse && !path.endsWith("/") && nameOf(`${path}/`);
  return served ?? (name && findFolder(content.path, name) ? `${path}/` : path);
}

/** Keeps what these refusals cover out of a listing, and from standing in for an app's route. */
export function withRefusals(visit: Visit, site: Site, refusals: readonly { pattern: PathPattern }[]): Visit {
  if (!(site.settings.browse || site.settings.spa) || refusals.length === 0) return visit;
  const isRefused = (path: string): boolean => {
    const entry = new RulePath(revised(visit, { path }), site);
    return visit.isRefused?.(path) || refusals.some(({ pattern }) => entry.matchAnyReading(pattern));
  };
  const marked = revised(visit, { isRefused });
  if (rewrittenVisits.has(visit)) rewrittenVisits.add(marked);
  return marked;
}

export function rewrite(visit: Visit, site: Site, target: RuleTarget, captures: Captures): Visit {
  const path = site.mount + asServed(site, target.pathWith(captures));
  const rewritten = revised(visit, { path, query: target.queryWith(captures, visit.query) });
  rewrittenVisits.add(rewritten);
  return rewritten;
}
