// What a client is told of an upstream's reply.
import { isBelow } from "../base/http/path-readings.ts";
import { isHopByHop, itemsOf } from "../base/http/syntax.ts";
import type { Visit } from "../base/http/visit.ts";
import { eachLine, type HeaderLines, valueIn } from "../base/http/wire.ts";
import { withBrackets } from "../base/net/hostname.ts";
import type { Upstream } from "../sites/content.ts";
import { authorityOf } from "./request-head.ts";
import type { Target } from "./target.ts";

/** The lines that are not about the upstream's connection. */
export function endToEnd(given: HeaderLines): string[] {
  const named = itemsOf(valueIn(given, "connection")?.toLowerCase());
  const lines: string[] = [];
  eachLine(given, (spelt, value) => {
    const name = spelt.toLowerCase();
    if (!name.startsWith(":") && !isHopByHop(name) && !named.includes(name)) lines.push(spelt, value);
  });
  return lines;
}

/** A place at the upstream's own origin, as the client can reach it. Any other stays as it is. */
function publicLocation(location: string, visit: Visit, target: Target, upstream: Upstream): string {
  if ("unix" in upstream) return location;
  const [, origin = "", path = "", rest = ""] = /^(https?:\/\/[^/?#@\\]+)(\/[^?#]*)?([?#].*)?$/is.exec(location) ?? [];
  const own = `${upstream.scheme === "https" ? "https" : "http"}://${withBrackets(upstream.hostname)}:${upstream.port}`;
  const base = target.base.replace(/\/$/, "");
  if (URL.parse(origin)?.origin !== new URL(own).origin || !isBelow(path, base)) return location;
  const site = `${visit.secure ? target.scheme : "http"}://${authorityOf(visit)}${target.strip}`;
  return `${site}${path.slice(base.length) || "/"}${rest}`;
}

export function linesForClient(given: HeaderLines, visit: Visit, target: Target, upstream: Upstream): string[] {
  const lines = endToEnd(given);
  for (let at = 0; at < lines.length; at += 2) {
    if (lines[at]?.length !== 8 || lines[at]?.toLowerCase() !== "location") continue;
    lines[at + 1] = publicLocation(lines[at + 1] ?? "", visit, target, upstream);
  }
  return lines;
}
