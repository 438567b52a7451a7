// Applies a folder's _redirects and _headers.
import { BoundedMap } from "../base/bounded-map.ts";
import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import { applyReplyRules } from "../base/http/header-rules.ts";
import { type Answer, type Handler, mapReply, type Visit } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import type { Captures, PathPattern } from "../sites/path-pattern.ts";
import type { Site } from "../sites/site.ts";
import { servedSpelling } from "../static/find-page.ts";
import { asErrorPage } from "../static/representation.ts";
import { RECHECK_AFTER } from "../static/static-site.ts";
import { redirection, refusal, rewrite, withRefusals } from "./actions.ts";
import type { Redirect, Source } from "./netlify-files.ts";
import { guardProblems, type RuleFiles, readRuleFiles } from "./rule-files.ts";
import { RulePath } from "./rule-path.ts";

const CONDITIONS = ["range", "if-range", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];

function isFor({ host, secure }: Source, visit: Visit): boolean {
  return (host ?? visit.host) === visit.host && (secure ?? visit.secure) === visit.secure;
}

/** Adds what the rule captures of the query, or gives nothing if the query is not the one that it asks for. */
function withQuery({ query }: Redirect, visit: Visit, ofPath: Captures): Captures | undefined {
  if (query.length === 0) return ofPath;
  const [given, captures] = [new URLSearchParams(visit.query), new Map(ofPath)];
  for (const [name, wanted] of query) {
    const value = given.get(name);
    if (value === null) return undefined;
    if (wanted.startsWith(":")) captures.set(wanted.slice(1), value.replaceAll("%", "%25"));
    else if (value !== wanted) return undefined;
  }
  return captures;
}

/** One version of the two files. */
class FolderRules {
  readonly #guards: RuleFiles["_headers"]["guards"];
  /** Those that hold for every request, though a file is at the path. */
  readonly #refusals: { pattern: PathPattern }[];
  readonly #lookups = new BoundedMap<string, { found: boolean; at: number }>(256);

  constructor(
    readonly site: Site,
    readonly folder: string,
    readonly files: RuleFiles,
    readonly next: Handler,
  ) {
    this.#guards = [...files._redirects.guards, ...files._headers.guards];
    const forced = files._redirects.rules.filter(({ forced, status }) => forced && status >= 400);
    this.#refusals = [...this.#guards, ...forced.filter(({ host, query }) => !host && query.length === 0)];
  }

  serve(visit: Visit): Answer {
    const path = new RulePath(visit, this.site);
    if (this.#isGuarded(path)) return refusal(403);
    return mapReply(this.#route(withRefusals(visit, this.site, this.#refusals), path), (reply) => {
      for (const block of this.files._headers.rules) {
        if (isFor(block, visit) && block.pattern.match(path.normalised)) applyReplyRules(reply, block.headers);
      }
      return reply;
    });
  }

  #route(visit: Visit, path: RulePath): Answer {
    let isShadowed = false;
    for (const rule of this.files._redirects.rules) {
      const { pattern, target, status, forced } = rule;
      if ((isShadowed && !forced) || !isFor(rule, visit)) continue;
      const ofPath = forced && status >= 400 ? path.matchAnyReading(pattern) : path.match(pattern);
      const captures = ofPath && withQuery(rule, visit, ofPath);
      if (!captures) continue;
      if (!forced && this.#hasFile(path.sent)) {
        isShadowed = true;
        continue;
      }
      if (!target) return refusal(status);
      if (status === 200 || status >= 400) return this.#answerWith(rewrite(visit, this.site, target, captures), status);
      const passedOn = rule.query.length > 0 ? "" : visit.query;
      const reply = redirection(visit, status, target.locationWith(captures, this.site.mount, passedOn));
      if (reply) return reply;
    }
    return this.next(visit);
  }

  #answerWith(rewritten: Visit, status: number): Answer {
    if (this.#isGuarded(new RulePath(rewritten, this.site))) return refusal(status === 200 ? 403 : status);
    if (status === 200) return this.next(rewritten);
    for (const name of CONDITIONS) rewritten.request.headers.delete(name);
    return mapReply(this.next(rewritten), (page) =>
      page.status === 200 ? asErrorPage(new Response(page.body, { status, headers: page.headers })) : refusal(status),
    );
  }

  #isGuarded(path: RulePath): boolean {
    return this.#guards.some(({ pattern }) => path.matchAnyReading(pattern));
  }

  /** Remembered, since `/* /index.html 200` asks it of every request. */
  #hasFile(path: string): boolean {
    const [known, now] = [this.#lookups.get(path), performance.now()];
    if (known && now - known.at < RECHECK_AFTER) return known.found;
    const found = servedSpelling(this.folder, path) !== undefined;
    if (path.length < 256) this.#lookups.set(path, { found, at: now });
    return found;
  }
}

/** Reads the files as they are now. What they were to protect is refused, and all is if they cannot be read. */
export function withFolderRules(site: Site, folder: string, next: Handler): Handler {
  try {
    const rules = new FolderRules(site, folder, readRuleFiles(folder), next);
    for (const problem of guardProblems(rules.files)) log.warn(`${site.source}: ${problem} (its paths answer 403)`);
    return (visit) => rules.serve(visit);
  } catch (error) {
    if (!(error instanceof WalnutError)) throw error;
    log.warn(`${site.source}: ${error.message} (the site answers 503)`);
    return () => errorReply(new WalnutError("E_UNAVAILABLE", "the site's rules cannot be read"));
  }
}
