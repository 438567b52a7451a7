import * as v from "valibot";
import { readEmail } from "../base/readers/email.ts";
import { readHost } from "../base/readers/host.ts";
import { orUndefined, tidy, visible } from "../base/readers/value.ts";
import { commaListOf, keys, listOf, respelled } from "../base/validate.ts";
import { integer, text } from "../config/fields.ts";
import { canonicalEmail, namesOneMailbox } from "../tokens/email.ts";
import { isSafeKeySource, issuerName } from "../tokens/issuer-url.ts";

/** `anyone`, `nobody`, an address, or a domain with `@` in front. Anything else gives nothing. */
function signupRule(written: string): string | undefined {
  const entry = tidy(written).toLowerCase();
  if (entry === "anyone" || entry === "nobody") return entry;
  const domain = orUndefined(readHost(entry.replace(/^\*?@/, "")));
  if (domain?.includes(".")) return `@${domain}`;
  const email = orUndefined(readEmail(entry));
  return email && canonicalEmail(email);
}

const signup = v.pipe(
  v.string(),
  v.transform((written) => signupRule(written) ?? ""),
  v.nonEmpty("must be anyone, nobody, an address such as me@example.com, or a domain such as example.com"),
);

/** `email` is as `canonicalEmail` spells it. */
export function signupAllows(rules: readonly string[], email: string): boolean {
  if (!namesOneMailbox(email)) return false;
  return rules.some((rule) => rule === "anyone" || rule === email || rule === email.slice(email.indexOf("@")));
}

const issuerUrl = v.pipe(
  respelled(v.string(), visible),
  v.check(
    (url) => isSafeKeySource(url) && !/[?#@]/.test(url),
    "must be an issuer's URL such as https://accounts.example.org",
  ),
  v.transform((url) => issuerName(new URL(url).href.replace("/.well-known/openid-configuration", ""))),
);

const issuer = v.union([
  v.pipe(
    issuerUrl,
    v.transform((url) => ({ url })),
  ),
  keys({ url: issuerUrl, audience: v.optional(v.pipe(listOf(text), v.nonEmpty("must not be empty"))) }),
]);

const codeMail = keys({
  subject: v.optional(text),
  text: v.optional(v.pipe(text, v.includes("{code}", "must contain {code}, which stands for the code"))),
  daily: v.optional(integer(1, 1_000_000_000)),
});

export type CodeMail = v.InferOutput<typeof codeMail>;

/** The keys of a site file that say who may sign in, and whose tokens count. */
export const signInKeys = {
  signup: v.optional(v.nullable(commaListOf(signup), []), "anyone"),
  "code-mail": v.optional(codeMail),
  issuers: v.optional(commaListOf(issuer), []),
};
