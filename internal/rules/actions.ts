// What a matching rule does, whether it stands in a site file or in _redirects.
import { ownRefusals } from "../base/http/error-reply.ts";
import { pinHeaders } from "../base/http/header-rules.ts";
import { normalisedPath } from "../base/http/path-readings.ts";
import { isBodiless } from "../base/http/syntax.ts";
import { revised, type Visit } from "../base/http/visit.ts";
import { rewrittenVisits } from "../router/middleware.ts";
import type { Captures } from "../sites/path-pattern.ts";
import type { RuleTarget } from "../sites/rule-target.ts";
import type { Site } from "../sites/site.ts";
import { servedSpelling } from "../static/find-page.ts";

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

export function rewrite(visit: Visit, { mount, content }: Site, target: RuleTarget, captures: Captures): Visit {
  const wanted = target.pathWith(captures);
  // A redirect that adds or drops a slash would show the visitor the rewritten path.
  const isFolder = content.kind === "folder" && !wanted.endsWith(".html");
  const path = mount + ((isFolder && servedSpelling(content.path, wanted)) || wanted);
  const rewritten = revised(visit, { path, query: target.queryWith(captures, visit.query) });
  rewrittenVisits.add(rewritten);
  return rewritten;
}
