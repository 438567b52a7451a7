// What an upstream is asked: the client's request, less what belongs to its connection or could pass for Walnut's word.
import { BoundedMap } from "../base/bounded-map.ts";
import { refuseClimbing } from "../base/http/path-readings.ts";
import { pathAsSent, queryAsSent } from "../base/http/request-target.ts";
import { HEADER_VALUE, isHopByHop, itemsOf } from "../base/http/syntax.ts";
import type { Visit, WiredVisit } from "../base/http/visit.ts";
import { eachLine, type HeaderLines } from "../base/http/wire.ts";
import type { Target } from "./target.ts";

export interface RequestHead {
  /** With the query. */
  path: string;
  /** They include the body's length where that is known, and no other framing. */
  lines: string[];
}

// The edge has already answered an Expect.
const OWN = /^(?:host|content-length|expect|x-forwarded-(?:for|host|proto)|x-real-ip)$/;
const SPOOFABLE = /^(?:forwarded$|x-forwarded-)/;
const NEEDS_LENGTH = /^(?:POST|PUT|PATCH)$/;
const IRREGULAR = /^(?:dnt|md5|ua|ch|gpc|id|ip|csrf|xsrf|http|api)$/;

/** CGI and its heirs give `X-User`, `X_User` and `X.User` one variable, so what holds for one must hold for all. */
function asCgiReads(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9-]/g, "-");
}

/** HTTP/2 has only lower case, and some servers compare names exactly. */
function usualCase(name: string): string {
  if (name === "soapaction") return "SOAPAction";
  return name.replace(/[a-z0-9]+/g, (word) =>
    IRREGULAR.test(word) ? word.toUpperCase() : word.charAt(0).toUpperCase() + word.slice(1),
  );
}

interface NameFacts {
  /** As CGI reads it. */
  read: string;
  usual: string;
  passes: "always" | "from a trusted proxy" | "never";
}

// Clients send the same few names again and again.
const knownNames = new BoundedMap<string, NameFacts>(500);

function factsOf(name: string): NameFacts {
  const known = knownNames.get(name);
  if (known) return known;
  const read = asCgiReads(name);
  const passes =
    OWN.test(read) || isHopByHop(read) ? "never" : SPOOFABLE.test(read) ? "from a trusted proxy" : "always";
  const facts: NameFacts = { read, usual: usualCase(name), passes };
  if (name.length <= 100) knownNames.set(name, facts);
  return facts;
}

/** The host and port that the client asked for. */
export function authorityOf(visit: Visit): string {
  const forwarded = visit.viaTrustedProxy && itemsOf(visit.header("x-forwarded-host")).at(-1);
  return forwarded || (visit.header("host") ?? visit.host);
}

/** Throws if the upstream could read the path as outside the site. */
function upstreamPath({ path, query, wire }: WiredVisit, { strip, base }: Target): string {
  const rest = path.slice(strip.length);
  if (strip || base) refuseClimbing(rest);
  const start = rest && base.endsWith("/") ? base.slice(0, -1) : base;
  return `${start + pathAsSent(rest, wire.path) || "/"}${queryAsSent(query, wire.query)}`;
}

/** A trusted proxy that names the client in this header alone is passed on. */
function realIp(visit: Visit): string {
  const vouched = visit.viaTrustedProxy && visit.header("x-forwarded-for") === null && visit.header("x-real-ip");
  return vouched || visit.clientIp;
}

/** Makes the heads of one site's requests. */
export class RequestHeads {
  readonly #target: Target;
  readonly #rules: Rules;
  /** The gate gives one object for a person's run of requests. */
  readonly #merged = new WeakMap<object, Rules>();

  constructor(target: Target) {
    this.#target = target;
    this.#rules = withRules(
      new Map(target.strip ? [["x-forwarded-prefix", ["X-Forwarded-Prefix", target.strip]]] : []),
      target.requestHeaders,
    );
  }

  headOf(visit: WiredVisit): RequestHead {
    const { wire, bodyLength, method } = visit;
    const rules = this.#rulesFor(visit);
    const authority = authorityOf(visit);
    const lines = rules.has("host") ? [] : ["Host", authority];
    this.#copy(visit, wire.headers, rules, lines);
    const add = (name: string, value: string): void => {
      const ruled = rules.size > 0 && rules.get(name.toLowerCase())?.[0].toLowerCase() === name.toLowerCase();
      if (!ruled) lines.push(name, value);
    };
    add("X-Forwarded-For", visit.clientIp);
    add("X-Forwarded-Host", authority);
    add("X-Forwarded-Proto", visit.secure ? this.#target.scheme : "http");
    add("X-Real-IP", realIp(visit));
    for (const [name, value] of rules.values()) if (value !== null) lines.push(name, value);
    // Set here whatever a Connection header named, since the upstream finds the request's end by it.
    if (typeof bodyLength === "number") lines.push("Content-Length", String(bodyLength));
    else if (wire.http2 && !wire.hasBody && NEEDS_LENGTH.test(method)) lines.push("Content-Length", "0");
    if (/\btrailers\b/i.test(visit.header("te") ?? "")) lines.push("TE", "trailers");
    return { path: upstreamPath(visit, this.#target), lines };
  }

  /** Some servers merge them into the headers, so they are held to the same rules. */
  trailersOf(visit: WiredVisit): HeaderLines {
    return this.#copy(visit, visit.wire.trailers, this.#rulesFor(visit), []);
  }

  #rulesFor({ upstreamHeaders }: Visit): Rules {
    if (!upstreamHeaders) return this.#rules;
    return this.#merged.getOrInsertComputed(upstreamHeaders, () => withRules(new Map(this.#rules), upstreamHeaders));
  }

  #copy(visit: WiredVisit, given: HeaderLines, rules: Rules, lines: string[]): string[] {
    const named = itemsOf(visit.header("connection")?.toLowerCase());
    eachLine(given, (name, value) => {
      const { read, usual, passes } = factsOf(name);
      if (passes === "never" || rules.has(read) || named.includes(name.toLowerCase())) return;
      if (passes === "always" || visit.viaTrustedProxy) lines.push(visit.wire.http2 ? usual : name, value);
    });
    return lines;
  }
}

/** Headers to set or remove, by the name as CGI reads it. */
type Rules = Map<string, readonly [name: string, value: string | null]>;

function withRules(rules: Rules, more: Target["requestHeaders"]): Rules {
  for (const [name, value] of Object.entries(more)) {
    if (!HEADER_VALUE.test(value ?? "")) throw new Error(`the value for the header ${name} cannot be sent`);
    const read = asCgiReads(name);
    // Removing another spelling must not take away what is set.
    if (value !== null || (rules.get(read)?.[0] ?? name).toLowerCase() === name.toLowerCase())
      rules.set(read, [name, value]);
  }
  return rules;
}
