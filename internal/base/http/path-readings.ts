// A path has several readings, since servers disagree on `%2f`, `%5c`, `;`, `//` and letter case.
// A rule that refuses must hold if any reading matches, and a rule that opens only if all do.
import { WalnutError } from "../errors.ts";

/** The longest signed path that covers each reading of a path, or undefined where none does. Case is ignored. */
export function signedPathsOver(path: string, signedPaths: readonly string[]): (string | undefined)[] {
  const longestFirst = signedPaths.toSorted((a, b) => b.length - a.length);
  const covering = readingsOf(path)
    .map(folded)
    .map((reading) => longestFirst.find((signed) => isBelow(reading, folded(signed).replace(/\/$/, ""))));
  return [...new Set(covering)];
}

const AMBIGUOUS = /[%;]|\/[/.]/;
// Every escape but those of `%`, `/`, `;` and `\`, which would change the path's structure.
const PLAIN_ESCAPE = /%(?!25|2f|3b|5c)[0-9a-f]{2}/gi;
// Each spelling is resolved twice, and a crafted path has up to 16. This is room for two of the longest.
const MAX_SPELLINGS_LENGTH = 32 * 1024;

const withoutParameters = (path: string): string => path.replace(/;[^/]*/g, "");
const merged = (path: string): string => path.replace(/\/{2,}/g, "/");

/** What some servers do to a path and others do not, in the order in which they do it. */
const HABITS: ((path: string) => string)[] = [
  withoutParameters,
  (path) => path.replaceAll("%2F", "/"),
  (path) => path.replaceAll("%5C", "/"),
  (path) => withoutParameters(path.replaceAll("%3B", ";")),
];

/** Never throws: bytes that are not UTF-8 become U+FFFD, and a stray `%` stays. */
function decoded(path: string): string {
  const bytes = Buffer.from(path)
    .toString("latin1")
    .replace(/%(?:2f|3b|5c)/gi, (kept) => kept.toUpperCase())
    .replace(PLAIN_ESCAPE, (escaped) => String.fromCharCode(Number.parseInt(escaped.slice(1), 16)));
  return Buffer.from(bytes, "latin1").toString();
}

function spellingsOf(path: string): string[] {
  const spellings = new Set([decoded(path)]);
  for (const habit of HABITS) {
    for (const spelling of [...spellings]) spellings.add(habit(spelling));
    if (spellings.size > 1 && spellings.size * path.length > MAX_SPELLINGS_LENGTH) {
      const limit = `a limit of ${MAX_SPELLINGS_LENGTH / 1024} KB in all`;
      throw new WalnutError(
        "E_BAD_PATH",
        `with its %2F, %5C and ; the path has too many readings, which have ${limit}`,
      );
    }
  }
  return [...spellings];
}

/** RFC 3986, section 5.2.4. `climbed` tells of a `..` that had no segment left to remove. */
function resolved(path: string): { path: string; climbed: boolean } {
  if (!path.includes("/.")) return { path, climbed: false };
  const kept: string[] = [];
  let climbed = false;
  for (const segment of path.split("/").slice(1)) {
    if (segment === "..") climbed = kept.pop() === undefined || climbed;
    else if (segment !== ".") kept.push(segment);
  }
  if (/\/\.\.?$/.test(path)) kept.push("");
  return { path: `/${kept.join("/")}`, climbed };
}

/** Walnut's own reading: decoded, with repeated slashes and dot segments resolved. */
export function normalisedPath(path: string): string {
  return AMBIGUOUS.test(path) ? resolved(merged(decoded(path))).path : path;
}

/** Every way that a server may read a URL's path, the normalised one first. Letter case is left to `folded`. */
export function readingsOf(path: string): string[] {
  if (!AMBIGUOUS.test(path)) return [path];
  const readings = spellingsOf(path).flatMap((spelling) => {
    const tidy = merged(spelling);
    // Some resolve dot segments before they merge slashes, and some never do.
    return [resolved(tidy).path, merged(resolved(spelling).path), tidy];
  });
  return [...new Set(readings)];
}

/** A server that parses `//host/path` or `/\host/path` as a URL serves `/path`. Empty for any other path. */
export function readingsAsUrl(path: string): string[] {
  if (!/^\/(?:\/|%5c)/i.test(path)) return [];
  return readingsOf(path.replace(/%5c/gi, "/").replace(/^\/+[^/]*/, "") || "/");
}

/** Throws if some reading would leave a folder that the path is appended to. */
export function refuseClimbing(path: string): void {
  if (AMBIGUOUS.test(path) && spellingsOf(path).some((spelling) => resolved(merged(spelling)).climbed)) {
    throw new WalnutError("E_BAD_PATH", 'the path has a ".." that some servers would follow out of its folder');
  }
}

/** Whether a path is `prefix`, which has no final slash, or lies below it. */
export function isBelow(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && (path[prefix.length] ?? "/") === "/";
}

/** As a server that ignores letter case, and how an accent is composed, compares a reading. */
export function folded(reading: string): string {
  return /[^ -~]/.test(reading) ? reading.toUpperCase().toLowerCase().normalize("NFC") : reading.toLowerCase();
}
