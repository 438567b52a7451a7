import { refuseClimbing } from "../base/http/path-readings.ts";
import { HEADER_NAME } from "../base/http/syntax.ts";
import type { Visit } from "../base/http/visit.ts";
import type { Target } from "./target.ts";

// RFC 9110, section 7.6.1. The edge has already answered an Expect.
const HOP_BY_HOP = /^(?:connection|keep-alive|proxy(?:-.*)?|te|trailer|transfer-encoding|upgrade|expect)$/;
const OWN = /^(?:host|content-length|x-forwarded-(?:for|host|proto))$/;
const SPOOFABLE = /^(?:forwarded|x-forwarded-.*|x-real-ip)$/;

/** The items of a header that is a list. */
export function itemsOf(list: string | null | undefined): string[] {
  return list?.split(",").map((item) => item.trim()) ?? [];
}

function authorityOf({ request, viaTrustedProxy }: Visit): string {
  const forwarded = viaTrustedProxy && itemsOf(request.headers.get("x-forwarded-host")).at(-1);
  return forwarded || (request.headers.get("host") ?? new URL(request.url).host);
}

/** CGI and its heirs give `X-User`, `X_User` and `X.User` one variable, so what holds for one must hold for all. */
function asCgiReads(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9-]/g, "-");
}

/** The path and query to ask the upstream for. Throws if the upstream could read it as outside the site. */
export function upstreamPath({ path, query }: Visit, { strip, base }: Target): string {
  const rest = path.slice(strip.length);
  if (strip || base) refuseClimbing(rest);
  return `${base + rest || "/"}${query}`;
}

/** The client's headers, less those of its connection, with the X-Forwarded-* that the edge vouches for. */
export function headersForUpstream(visit: Visit, target: Target): Map<string, string> {
  const given = visit.request.headers;
  const authority = authorityOf(visit);
  const headers = new Map([["host", authority]]);
  const named = itemsOf(given.get("connection")?.toLowerCase());
  const rules = { ...target.requestHeaders, ...visit.upstreamHeaders };
  const ruled = Object.keys(rules).map(asCgiReads);
  if (target.strip) ruled.push("x-forwarded-prefix");
  given.forEach((value, name) => {
    const read = asCgiReads(name);
    const replaced = OWN.test(read) || ruled.includes(read) || (!visit.viaTrustedProxy && SPOOFABLE.test(read));
    if (!replaced && !HOP_BY_HOP.test(read) && !named.includes(name)) headers.set(name, value);
  });
  headers.set("x-forwarded-for", visit.clientIp).set("x-forwarded-host", authority);
  headers.set("x-forwarded-proto", visit.secure ? target.scheme : "http");
  if (target.strip) headers.set("x-forwarded-prefix", target.strip);
  for (const [name, value] of Object.entries(rules)) {
    if (value === null) headers.delete(name.toLowerCase());
    else headers.set(name.toLowerCase(), value);
  }
  return headers;
}

/** `raw` has names and values in turn. */
export function headersForClient(raw: readonly string[]): Headers {
  const headers = new Headers();
  const named: string[] = [];
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index]?.toLowerCase() ?? "";
    const value = raw[index + 1] ?? "";
    if (name === "connection") named.push(...itemsOf(value.toLowerCase()));
    if (!HOP_BY_HOP.test(name)) headers.append(name, value);
  }
  for (const name of named) if (HEADER_NAME.test(name)) headers.delete(name);
  return headers;
}
