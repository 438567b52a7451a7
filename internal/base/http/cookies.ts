import { SECOND } from "../clock.ts";

/** How the names of the private sites' cookies begin. */
export const GATE_COOKIE = "__Host-walnut-gate";

/** The value of one of Walnut's own cookies, which need no decoding. */
export function cookieValue(header: string | null, name: string): string | undefined {
  if (!header) return undefined;
  const start = `${name}=`;
  for (let at = header.indexOf(start); at >= 0; at = header.indexOf(start, at + 1)) {
    // Only where a pair starts. A sibling subdomain can set a cookie that has this name inside its value.
    const before = header[at - 1] === " " ? at - 2 : at - 1;
    if (at > 0 && header[before] !== ";") continue;
    const end = header.indexOf(";", at);
    return header.slice(at + start.length, end < 0 ? undefined : end) || undefined;
  }
  return undefined;
}

/** A Set-Cookie value for a `__Host-` name. A lifetime of 0 removes the cookie. */
export function hostCookie(name: string, value: string, lifetime: number): string {
  return `${name}=${value}; Max-Age=${Math.ceil(lifetime / SECOND)}; Path=/; HttpOnly; Secure; SameSite=Lax`;
}

/** A Cookie header as an upstream may see it; null if nothing is left. */
export function withoutGateCookies(header: string | null): string | null {
  if (!header?.includes(GATE_COOKIE)) return header;
  const kept = header.split(";").filter((pair) => !pair.trimStart().startsWith(GATE_COOKIE));
  return kept.join(";").trim() || null;
}
