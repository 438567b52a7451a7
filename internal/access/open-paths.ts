import { isBelow, normalisedPath, readingsOf } from "../base/http/path-readings.ts";

// What some server may yet turn into a step up, beyond the readings: by decoding twice, or by trimming a segment.
const DOUBTFUL = /%25(?:2e|2f|5c|25|3b)|%u[\da-f]{4}|%25u|\/\.\.(?![\w-])|[\\\p{Cc}\ufffd]/iu;

function covers(open: string, reading: string): boolean {
  return open.endsWith("/") ? reading.startsWith(open) : isBelow(reading, open);
}

/** A test for whether every reading of a path is open, in the same letter case. `open` is relative to the mount. */
export function openPathRule(open: readonly string[], mount: string): (path: string) => boolean {
  if (open.length === 0) return () => false;
  const mounted = open.map((path) => normalisedPath(mount) + path);
  // A server that parses `//open/secret` as a URL serves `/secret`.
  const allUnder = (prefixes: readonly string[], path: string): boolean =>
    !path.startsWith("//") &&
    readingsOf(path).every((reading) => !DOUBTFUL.test(reading) && prefixes.some((prefix) => covers(prefix, reading)));
  // An upstream may be given the path with its mount, or without.
  return (path) => allUnder(mounted, path) && (mount === "" || allUnder(open, path.slice(mount.length)));
}
