import { WalnutError } from "../base/errors.ts";
import { type Reading, Unreadable } from "../base/readers/value.ts";
import type { Captures } from "./path-pattern.ts";

const MAX_LENGTH = 4096;
const PARTS = /^(https?:\/\/[^/?#]*)?([^?#]*)([^#]*)(.*)$/is;
const PLACEHOLDER = /:([a-z]\w*)/gi;
const DOT_SEGMENT = /(?:\/|%2f|%5c)(?:\.|%2e){1,2}(?:$|[/;]|%2f|%5c|%3b)/i;
// An escape stays as it is.
const UNSAFE_IN_PATH = /%(?![\dA-Fa-f]{2})|[^\w.~!$&'()*+,;=:@/%-]+/g;
const UNSAFE_IN_QUERY = /%(?![\dA-Fa-f]{2})|[^\w.~/%-]+/g;

function encoded(text: string, unsafe: RegExp): string {
  return text.toWellFormed().replace(unsafe, encodeURIComponent);
}

function filled(template: string, captures: Captures, unsafe: RegExp): string {
  return template.replace(PLACEHOLDER, (literal, name: string) => {
    const captured = captures.get(name);
    return captured === undefined ? literal : encoded(captured, unsafe);
  });
}

/** Where a rule leads. Captured text is encoded, and has no part in the scheme or the host. */
export class RuleTarget {
  private constructor(
    /** Empty for a path of the same site. */
    readonly origin: string,
    readonly path: string,
    readonly query: string,
    readonly fragment: string,
  ) {}

  /** `names` are the placeholders that the rule captures. */
  static read(typed: string, names: readonly string[]): Reading<RuleTarget> {
    if (typed.length > MAX_LENGTH) return new Unreadable(`is longer than the limit of ${MAX_LENGTH} characters`);
    const [, origin = "", path = "", query = "", fragment = ""] = PARTS.exec(encoded(typed, /[^!-~]+|[\\"<>]/g)) ?? [];
    if (!origin && !/^\/(?!\/)/.test(path)) return new Unreadable("must be a path such as /new, or an https:// URL");
    if (origin && (!URL.canParse(origin) || origin.includes("@"))) {
      return new Unreadable("must have a plain host name, with no user or placeholder in it");
    }
    if (DOT_SEGMENT.test(path)) return new Unreadable('must have no "." or ".." in its path');
    const used = [...(path + query).matchAll(/[/=]:([a-z]\w*)/gi)].map(([, name = ""]) => name);
    const unknown = used.find((name) => !names.includes(name));
    if (unknown)
      return new Unreadable(`uses :${unknown}, but the path has no ${unknown === "splat" ? "*" : "such placeholder"}`);
    return new RuleTarget(origin && new URL(origin).origin, path || "/", query, fragment);
  }

  pathWith(captures: Captures): string {
    // Two slashes at the start would name another host.
    const path = filled(this.path, captures, UNSAFE_IN_PATH).replace(/^\/+/, "/");
    if (DOT_SEGMENT.test(path)) throw new WalnutError("E_BAD_PATH", 'a rule would put a "." or ".." into the path');
    return path;
  }

  /** The target's own query, or else `passedOn`. */
  queryWith(captures: Captures, passedOn: string): string {
    return filled(this.query, captures, UNSAFE_IN_QUERY) || encoded(passedOn, /[^!-~]+/g);
  }

  /** A `Location` header. A path of the same site is below its mount. */
  locationWith(captures: Captures, mount: string, passedOn: string): string {
    const base = this.origin || encoded(mount, /[^!-~]+/g);
    const fragment = filled(this.fragment, captures, UNSAFE_IN_QUERY);
    return base + this.pathWith(captures) + this.queryWith(captures, passedOn) + fragment;
  }
}
