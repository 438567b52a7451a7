import * as v from "valibot";
import { Unreadable, visible } from "../base/readers/value.ts";
import { keys, listOf, readBy, respelled } from "../base/validate.ts";
import { integer, text, toggle } from "../config/fields.ts";
import { headers } from "./hosting-schema.ts";
import { PathPattern } from "./path-pattern.ts";
import { RuleTarget } from "./rule-target.ts";

export const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
const MAX_RULES = 1000;

/** Other servers read these as several paths. Taken as they are written, a refusal would guard nothing. */
const LIST_OR_EXPRESSION = /[,\s]\/|\{[^{}]*,[^{}]*\}|\(\.[*+]\)|\|/;

const path = v.pipe(
  respelled(text, visible),
  v.check(
    (typed) => !LIST_OR_EXPRESSION.test(typed),
    "must be one path, with * and :name as its only wildcards; write a rule for each, or percent-encode the sign",
  ),
  readBy((typed) => {
    const pattern = PathPattern.read(typed);
    return pattern instanceof Unreadable ? pattern : typed;
  }),
);

const destination = v.pipe(
  respelled(text, visible),
  v.check((typed) => !/\/\*$|[/=]\$\d\b/.test(typed), "has a * or $1; write :splat for what the path's * matched"),
);

const ruleKeys = keys({
  path: v.pipe(path, v.description("Such as /old/*, /*.pdf or /posts/:slug")),
  redirect: v.optional(
    v.pipe(destination, v.description("A path or a URL, which may use :splat and the placeholders")),
  ),
  rewrite: v.optional(v.pipe(destination, v.description("The path of this site that answers instead"))),
  status: v.optional(integer(200, 599)),
  body: v.optional(v.pipe(v.string(), v.description("Text to answer with"))),
  headers: v.optional(headers),
});

export type RuleSettings = v.InferOutput<typeof ruleKeys>;

function targetMistake({ path, redirect, rewrite }: RuleSettings): string | undefined {
  const [pattern, typed] = [PathPattern.read(path), redirect ?? rewrite];
  if (typed === undefined || pattern instanceof Unreadable) return undefined;
  const target = RuleTarget.read(typed, pattern.names);
  if (target instanceof Unreadable) return `has a ${redirect ? "redirect" : "rewrite"} that ${target.reason}`;
  return rewrite && target.origin ? 'can rewrite only to a path; use "redirect", or a site with "proxy"' : undefined;
}

function mistakeIn(rule: RuleSettings): string | undefined {
  const { redirect, rewrite, body, status, headers } = rule;
  const [action, second] = (["redirect", "rewrite", "body"] as const).filter((key) => rule[key] !== undefined);
  if (second) return `has both "${action}" and "${second}"; remove one`;
  if (status === undefined) {
    return action || headers ? targetMistake(rule) : "does nothing; add redirect, rewrite, status, body or headers";
  }
  if (rewrite) return 'has both "rewrite" and "status"; remove one';
  if (redirect) {
    return REDIRECT_STATUSES.includes(status)
      ? targetMistake(rule)
      : `must redirect with one of ${REDIRECT_STATUSES.join(", ")}`;
  }
  if (status >= 300 && status < 400) return `has the status ${status}, but no "redirect"`;
  if (status === 204 || status === 205) return body ? `has a body, which the status ${status} cannot have` : undefined;
  return status < 300 && body === undefined ? `has the status ${status}, but no "body"` : undefined;
}

const rule = v.pipe(
  ruleKeys,
  v.check(
    (each) => !mistakeIn(each),
    ({ input }) => mistakeIn(input) ?? "",
  ),
);

const errorPages = v.record(
  v.pipe(v.string(), v.regex(/^[45]\d\d$/, "is not a status from 400 to 599")),
  v.pipe(text, v.regex(/\.html?$/i, "must be the path of an .html file")),
);

/** The keys of a site file that change how its pages answer. */
export const rulesKeys = {
  rules: v.optional(
    v.pipe(
      listOf(rule),
      v.check((rules) => rules.length <= MAX_RULES, `has more than the limit of ${MAX_RULES} rules`),
      v.description("Redirects, rewrites, refusals and headers by path, in order"),
    ),
  ),
  browse: v.optional(v.pipe(toggle, v.description("List a folder that has no index"))),
  "plain-http": v.optional(v.pipe(toggle, v.description("Also serve the pages over HTTP, with no redirect"))),
  "error-pages": v.optional(
    v.pipe(errorPages, v.description("By status, a file to show in place of Walnut's own page")),
  ),
};
