// The `rules` of a site file.
import { applyReplyRules } from "../base/http/header-rules.ts";
import { type Handler, type Middleware, mapReply, type Visit } from "../base/http/visit.ts";
import { orRefuse } from "../base/validate.ts";
import { PathPattern } from "../sites/path-pattern.ts";
import { RuleTarget } from "../sites/rule-target.ts";
import type { RuleSettings } from "../sites/rules-schema.ts";
import type { Site } from "../sites/site.ts";
import { redirection, refusal, rewrite, textReply, withRefusals } from "./actions.ts";
import { RulePath } from "./rule-path.ts";

interface Rule extends RuleSettings {
  pattern: PathPattern;
  target: RuleTarget | undefined;
}

function rulesOf({ settings }: Site): Rule[] {
  return (settings.rules ?? []).map((rule) => {
    const pattern = orRefuse("path", PathPattern.read(rule.path));
    const typed = rule.redirect ?? rule.rewrite;
    return { ...rule, pattern, target: typed ? orRefuse("target", RuleTarget.read(typed, pattern.names)) : undefined };
  });
}

function isRefusal({ status = 200 }: Rule): boolean {
  return status >= 400;
}

function fixedReply({ status = 200, body }: Rule): Response {
  return body === undefined && status >= 400 ? refusal(status) : textReply(status, body ?? "");
}

/** Every match sets its headers, so a later rule replaces an earlier one's. */
export function ruleHeaders(site: Site): Middleware {
  const rules = rulesOf(site).filter(({ headers }) => headers);
  return (next) => (visit) =>
    mapReply(next(visit), (reply) => {
      const { normalised } = new RulePath(visit, site);
      for (const { pattern, headers = {} } of rules) if (pattern.match(normalised)) applyReplyRules(reply, headers);
      return reply;
    });
}

/** Of the rules that redirect, rewrite or answer, the first match wins. */
export function ruleActions(site: Site): Middleware {
  const rules = rulesOf(site).filter(({ target, status, body }) => target || status || body !== undefined);
  const refusals = rules.filter(isRefusal);
  return (next) => (given) => {
    const visit = withRefusals(given, site, refusals);
    const path = new RulePath(visit, site);
    for (const rule of rules) {
      const { pattern, target, status } = rule;
      const captures = isRefusal(rule) ? path.matchAnyReading(pattern) : path.match(pattern);
      if (!captures) continue;
      if (!target) return fixedReply(rule);
      if (rule.rewrite) return next(rewrite(visit, site, target, captures));
      const permanent = ["GET", "HEAD"].includes(visit.request.method) ? 301 : 308;
      const reply = redirection(visit, status ?? permanent, target.locationWith(captures, site.mount, visit.query));
      if (reply) return reply;
    }
    return next(visit);
  };
}

/** Answers a rewritten visit, unless the gate or a rule refuses its new path, or that path is another site's. */
export function judgeRewritten(site: Site, siteOf: (visit: Visit) => Site | undefined, admitted: Handler): Handler {
  const refusals = rulesOf(site).filter(isRefusal);
  return (visit) => {
    if (siteOf(visit)?.name !== site.name) return refusal(404);
    const byGate = visit.refusalAt?.(visit.path);
    if (byGate) return byGate;
    const path = new RulePath(visit, site);
    const rule = refusals.find(({ pattern }) => path.matchAnyReading(pattern));
    return rule ? fixedReply(rule) : admitted(visit);
  };
}
