import { BoundedMap } from "../base/bounded-map.ts";

const SHARED = /^(?:public|private|s-maxage|proxy-revalidate)\b/i;
// A CDN heeds these before Cache-Control.
const FOR_CDNS = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control", "x-accel-expires"];

const rewritten = new BoundedMap<string, string>(200);

function privately(cacheControl: string): string {
  // A quoted list of header names has commas of its own.
  const directives = cacheControl.match(/(?:[^,"]|"[^"]*")+/g)?.map((directive) => directive.trim()) ?? [];
  return ["private", ...directives.filter((directive) => directive && !SHARED.test(directive))].join(", ");
}

/** Keeps a reply out of shared caches, which would hand it to anyone. A browser keeps it for as long as before. */
export function keepPrivate(reply: Response): Response {
  const { headers } = reply;
  const given = headers.get("cache-control") ?? "";
  let value = rewritten.get(given);
  if (value === undefined) {
    value = privately(given);
    rewritten.set(given, value);
  }
  headers.set("cache-control", value);
  for (const name of FOR_CDNS) headers.delete(name);
  return reply;
}
