import type { Visit } from "./visit.ts";

/**
 * Whether a page of another origin sent this request. `SameSite` does not tell: it trusts sibling subdomains.
 * A request with neither header is not a browser's.
 */
export function isCrossOrigin({ request, host, viaTrustedProxy }: Visit): boolean {
  const site = request.headers.get("sec-fetch-site");
  if (site !== null) return site !== "same-origin" && site !== "none";
  const origin = request.headers.get("origin");
  if (origin === null) return false;
  const url = URL.parse(origin);
  if (!url || (url.protocol !== "https:" && !url.hostname.endsWith(".localhost"))) return true;
  const authority = request.headers.get("host") ?? new URL(request.url).host;
  // A proxy in front may have changed the port.
  return url.host !== authority && !(viaTrustedProxy && url.hostname === host);
}
