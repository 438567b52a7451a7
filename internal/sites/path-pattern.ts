import { folded, normalisedPath } from "../base/http/path-readings.ts";
import { type Reading, Unreadable } from "../base/readers/value.ts";

const MAX_LENGTH = 1024;
const PLACEHOLDER = /\/:([a-z]\w*)([^/]*)/gi;

/** By placeholder, spelt as in a path's reading, or as it was sent. */
export type Captures = ReadonlyMap<string, string>;

/**
 * Matches in time linear in the path. A placeholder can end in one place only, and each `*` but the last takes its
 * shortest match inside a lookahead, which is never tried again.
 */
function compile(pattern: string): RegExp {
  const coversBelow = pattern.endsWith("/*");
  let placeholders = 0;
  const [first, ...pieces] = (coversBelow ? pattern.slice(0, -2) : pattern.replace(/\/$/, "")).split("*").map((piece) =>
    piece
      .split(/(\/:[a-z][^/]*)/i)
      .map((part, index) => {
        if (index % 2 === 0) return RegExp.escape(part);
        return `/(?<p${placeholders++}>[^/]+)${RegExp.escape(part.replace(/^\/:\w+/, ""))}(?=/|$)`;
      })
      .join(""),
  );
  const last = pieces.pop();
  const middle = pieces.map((piece, index) => `(?=(?<s${index}>.*?${piece}))\\k<s${index}>`).join("");
  const end = coversBelow ? "(?:/(?<below>.*))?" : "/?";
  return new RegExp(`^${first}${middle}${last === undefined ? "" : `(?<star>.*?)${last}`}${end}$`, "s");
}

/** The path of a rule: `/old/*`, `/*.pdf` or `/posts/:year/:slug`. A final slash makes no difference. */
export class PathPattern {
  /** What a target may use. `splat` is the last `*`. */
  readonly names: string[];
  /** Whether it matches one path only. */
  readonly isExact: boolean;
  /** The text between its wildcards. This rules out most paths, so few patterns of a long file are compiled or run. */
  readonly #literals: string[];
  #expression: RegExp | undefined;
  #folded: PathPattern | undefined;
  #escaped: PathPattern | undefined;

  private constructor(readonly text: string) {
    const names = [...text.matchAll(PLACEHOLDER)].map(([, name = ""]) => name);
    this.names = text.includes("*") ? [...names, "splat"] : names;
    this.isExact = this.names.length === 0;
    this.#literals = text.replace(/\/\*?$/, "").split(/\*|\/:[a-z]\w*/i);
  }

  static read(typed: string): Reading<PathPattern> {
    if (typed.length > MAX_LENGTH) return new Unreadable(`is longer than the limit of ${MAX_LENGTH} characters`);
    if (!/^[/*]/.test(typed)) return new Unreadable("must start with /, as in /old/*");
    if (/[?#]/.test(typed)) return new Unreadable("must be a path alone, with no ? or #");
    const text = normalisedPath(typed.replace(/^\*/, "/*")).replace(/\*+/g, "*").normalize("NFC");
    if (/\/:[a-z][^/]*\*/i.test(text)) return new Unreadable("has a placeholder and a * in one segment");
    return new PathPattern(text);
  }

  /** Letter case counts. `reading` has its accents composed. */
  match(reading: string): Captures | undefined {
    if (!reading.startsWith(this.#literals[0] ?? "")) return undefined;
    if (!this.#literals.every((literal) => reading.includes(literal))) return undefined;
    this.#expression ??= compile(this.text);
    const found = this.#expression.exec(reading);
    if (!found) return undefined;
    const groups = found.groups ?? {};
    const splat = (this.text.endsWith("/*") ? groups.below : groups.star) ?? "";
    return new Map(this.names.map((name, index) => [name, groups[`p${index}`] ?? splat]));
  }

  /** As `match`, but captured text keeps its spelling in `sent`, since to an upstream `%2B` need not mean `+`. */
  matchAsSent(reading: string, sent: string): Captures | undefined {
    const captures = this.match(reading);
    if (!captures || sent === reading) return captures;
    this.#escaped ??= new PathPattern(this.text.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent));
    const spelt = sent.replace(/\/{2,}/g, "/");
    // The pattern's own escapes are in upper case, and curl's in lower.
    const spellings =
      this.#escaped.match(spelt) ?? this.#escaped.match(spelt.replace(/%[\da-f]{2}/gi, (byte) => byte.toUpperCase()));
    const readsAs = (spelling: string): string => normalisedPath(`/${spelling}`).slice(1).normalize("NFC");
    const isFaithful = spellings?.entries().every(([name, spelling]) => readsAs(spelling) === captures.get(name));
    return isFaithful ? spellings : captures;
  }

  /** As `match`, for a reading that is `folded`. */
  matchFolded(reading: string): Captures | undefined {
    this.#folded ??= new PathPattern(folded(this.text));
    const values = this.#folded.match(reading)?.values();
    return values && new Map(this.names.map((name) => [name, values.next().value ?? ""]));
  }
}
