// Reads _redirects and _headers. A note never quotes a value, which may be a password.
import { HEADER_NAME } from "../base/http/syntax.ts";
import { canonicalHost } from "../base/net/hostname.ts";
import { orUndefined, type Reading, Unreadable } from "../base/readers/value.ts";
import { examine, orRefuse } from "../base/validate.ts";
import { headers as headersSchema } from "../sites/hosting-schema.ts";
import { PathPattern } from "../sites/path-pattern.ts";
import { RuleTarget } from "../sites/rule-target.ts";
import { REDIRECT_STATUSES } from "../sites/rules-schema.ts";

const STATUS = /^\d{3}!?$/;
const WHOLE_URL = /^(?:(https?):)?\/\/([^/]+)(.*)$/i;
const QUERY_CONDITION = /^([^/=?:]+)=(.*)$/;
const PATH_LINE = /^(?:\/|\*[^:]*$|https?:\/\/)/i;
const BASIC_AUTH = /^basic-auth\b|\sbasic-auth\s*:/i;
// These reach beyond one release, or beyond the site's own path.
const OWNERS_HEADERS = /^(?:set-cookie2?|strict-transport-security|alt-svc|service-worker-allowed)$/;

/** Which requests a line is for. */
export interface Source {
  pattern: PathPattern;
  host?: string;
  secure?: boolean;
}

export interface Redirect extends Source {
  line: number;
  /** Each parameter with its value, or with a placeholder. */
  query: [name: string, wanted: string][];
  target: RuleTarget | undefined;
  status: number;
  /** Whether it holds even where a file is at the path. */
  forced: boolean;
}

export interface HeaderBlock extends Source {
  headers: Record<string, string | null>;
}

export interface RuleFile<Rule> {
  rules: Rule[];
  /** The lines that are ignored, and why. */
  notes: { line: number; reason: string }[];
  /** The lines that were to keep people out, which Walnut cannot do as they ask. */
  guards: { line: number; word: string; pattern: PathPattern }[];
}

/** Without blank lines and comments, and without the invisible characters that pasted text brings. */
function linesOf(text: string): [line: number, text: string][] {
  const lines = text.replace(/[\u200b\u200e\u200f\u2060\ufeff]/g, "").split("\n");
  return lines.flatMap((each, index) => (/^\s*(?:#|$)/.test(each) ? [] : [[index + 1, each.trim()]]));
}

function readSource(typed: string): Reading<Source> {
  const [, scheme, typedHost, rest] = WHOLE_URL.exec(typed) ?? [];
  const host = typedHost && canonicalHost(typedHost);
  if (typedHost && !host) return new Unreadable("the source must have a plain host name");
  const pattern = PathPattern.read(typedHost ? rest || "/" : typed);
  if (pattern instanceof Unreadable) return new Unreadable(`the source ${pattern.reason}`);
  return { pattern, host, secure: scheme ? scheme.toLowerCase() === "https" : undefined };
}

/** Where it is not clear what was to be protected, everything is. */
function guarded(source: Source | undefined): PathPattern {
  return source?.pattern ?? orRefuse("path", PathPattern.read("/*"));
}

function readTarget(typed: string, names: string[], status: number): Reading<RuleTarget> {
  // `index.html` and `./index.html` are paths, but `example.com/a` may be meant as another site.
  const isRelative = /^(?:\.\/|[\w-]+(?:\.html?)?(?:$|[/?#]))/.test(typed);
  const target = RuleTarget.read(
    isRelative ? typed.replace(/^(?:\.\/)?/, "/") : typed.replace(/^\/\//, "https://"),
    names,
  );
  if (target instanceof Unreadable) return new Unreadable(`the target ${target.reason}`);
  if (!target.origin || REDIRECT_STATUSES.includes(status)) return target;
  return new Unreadable('this file cannot proxy; make a site with "proxy" for that path');
}

/** `source [name=value…] target [status[!]]` */
function readRedirect([from = "", ...words]: string[], line: number): Reading<Redirect> {
  const source = readSource(from);
  if (source instanceof Unreadable) return source;
  const query: Redirect["query"] = [];
  for (const word of words) {
    const [, name, wanted = ""] = QUERY_CONDITION.exec(word) ?? [];
    if (!name) break;
    query.push([name, wanted]);
  }
  const rest = words.slice(query.length);
  const to = STATUS.test(rest[0] ?? "") ? undefined : rest.shift();
  const written = STATUS.test(rest[0] ?? "") ? rest.shift() : undefined;
  const condition = /^(country|language|cookie|signed?)=/i.exec(rest[0] ?? "")?.[1];
  if (condition) return new Unreadable(`Walnut has no ${condition}= condition`);
  if (rest.length > 0) return new Unreadable("write a source, a target and a status such as 301, with %20 for a space");
  const status = Number.parseInt(written ?? "301", 10);
  if (status !== 200 && !REDIRECT_STATUSES.includes(status) && (status < 400 || status > 599)) {
    return new Unreadable(`the status must be 200, ${REDIRECT_STATUSES.join(", ")}, or from 400 to 599`);
  }
  if (to === undefined && status < 400) return new Unreadable("the target is missing");
  const names = [...source.pattern.names, ...query.flatMap(([, wanted]) => /^:(.+)/.exec(wanted)?.[1] ?? [])];
  const target = to === undefined ? undefined : readTarget(to, names, status);
  if (target instanceof Unreadable) return target;
  return { ...source, line, query, target, status, forced: written?.endsWith("!") === true };
}

export function parseRedirects(text: string): RuleFile<Redirect> {
  const file: RuleFile<Redirect> = { rules: [], notes: [], guards: [] };
  for (const [line, written] of linesOf(text)) {
    const words = written.replace(/\s#.*/s, "").trimEnd().split(/\s+/);
    // Before the target, `role=:role` is a query parameter.
    const target = words.findIndex((word, index) => index > 0 && !QUERY_CONDITION.test(word));
    if (words.slice(Math.max(target, 0)).some((word) => /^role(?:=|$)/i.test(word))) {
      file.guards.push({ line, word: "Role=", pattern: guarded(orUndefined(readSource(words[0] ?? ""))) });
      continue;
    }
    const rule = readRedirect(words, line);
    if (rule instanceof Unreadable) file.notes.push({ line, reason: rule.reason });
    else file.rules.push(rule);
  }
  return file;
}

/** `Name: value`, or `! Name` to remove one. */
function readHeader(written: string): Reading<[name: string, value: string | null]> {
  const [, removed, set, value] = /^(?:!\s*(\S+)|([^:\s]+)\s*:(.*))$/s.exec(written) ?? [];
  const name = (removed ?? set ?? "").toLowerCase();
  if (!HEADER_NAME.test(name)) return new Unreadable('write a path such as /*, or a header such as "Name: value"');
  if (OWNERS_HEADERS.test(name)) return new Unreadable(`${name} can be changed only by "headers" in the site file`);
  const header: [string, string | null] = [name, value?.trim() ?? null];
  const { mistake } = examine(headersSchema, Object.fromEntries([header]));
  return mistake ? new Unreadable(mistake.message) : header;
}

export function parseHeaders(text: string): RuleFile<HeaderBlock> {
  const file: RuleFile<HeaderBlock> = { rules: [], notes: [], guards: [] };
  let block: HeaderBlock | undefined;
  for (const [line, written] of linesOf(text)) {
    if (PATH_LINE.test(written) && !BASIC_AUTH.test(written)) {
      const path = written.replace(/\s#.*/s, "").trimEnd();
      const source = /:\s/.test(path) ? new Unreadable("a header needs a line of its own") : readSource(path);
      block = source instanceof Unreadable ? undefined : { ...source, headers: Object.create(null) };
      if (source instanceof Unreadable) file.notes.push({ line, reason: source.reason });
      if (block) file.rules.push(block);
    } else if (BASIC_AUTH.test(written)) {
      file.guards.push({ line, word: "Basic-Auth", pattern: guarded(/^basic/i.test(written) ? block : undefined) });
    } else {
      const header = readHeader(written);
      if (header instanceof Unreadable) file.notes.push({ line, reason: header.reason });
      else if (block) addHeader(block, header);
      else file.notes.push({ line, reason: "this header has no valid path above it" });
    }
  }
  return file;
}

function addHeader({ headers }: HeaderBlock, [name, value]: [string, string | null]): void {
  headers[name] = value && headers[name] ? `${headers[name]}, ${value}` : value;
}
