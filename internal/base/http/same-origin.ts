import type { Visit } from "./visit.ts";

/**
 * Whether a page of another origin sent this request. `SameSite` does not tell: it trusts sibling subdomains.
 * A request with neither header is not a browser's.
 */
export function isCrossOrigin(visit: Visit): boolean {
  const site = visit.header("sec-fetch-site");
  if (site !== null) return site !== "same-origin" && site !== "none";
  const origin = visit.header("origin");
  if (origin === null) return false;
  const url = URL.parse(origin);
  if (!url || (url.protocol !== "https:" && !url.hostname.endsWith(".localhost"))) return true;
  const authority = visit.header("host") ?? new URL(visit.request.url).host;
  // A proxy in front may have changed the port.
  return url.host !== authority && !(visit.viaTrustedProxy && url.hostname === visit.host);
}
