import * as v from "valibot";
import { readEmail } from "../base/readers/email.ts";
import { readHost } from "../base/readers/host.ts";
import { orUndefined, tidy, visible } from "../base/readers/value.ts";
import { commaListOf, keys, listOf, respelled } from "../base/validate.ts";
import { integer, text } from "../config/fields.ts";
import type { Person } from "../store/users.ts";
import { canonicalEmail, namesOneMailbox } from "../tokens/email.ts";
import { isSafeKeySource, issuerName } from "../tokens/issuer-url.ts";
import { client } from "./client-schema.ts";

const GROUP_NAME = /^[a-z0-9][a-z0-9._-]{0,39}$/;
const GROUP = "group:";

export const groupName = v.pipe(
  respelled(v.string(), (typed) =>
    tidy(typed)
      .toLowerCase()
      .replace(/^group:/, ""),
  ),
  v.regex(GROUP_NAME, "must be a word such as family: up to 40 of a-z, 0-9, dots, dashes and underscores"),
);

/** Each is `anyone`, `nobody`, `group:NAME`, an address, or a domain with `@` in front. */
export type PeopleRules = readonly string[];

function readRule(written: string): string | undefined {
  const entry = tidy(written).toLowerCase();
  if (entry === "anyone" || entry === "nobody") return entry;
  if (entry.startsWith(GROUP)) {
    const group = entry.slice(GROUP.length).trim();
    return GROUP_NAME.test(group) ? GROUP + group : undefined;
  }
  const domain = orUndefined(readHost(entry.replace(/^\*?@/, "")));
  if (domain?.includes(".")) return `@${domain}`;
  const email = orUndefined(readEmail(entry));
  return email && canonicalEmail(email);
}

export const peopleRule = v.pipe(
  v.string(),
  v.transform((written) => readRule(written) ?? ""),
  v.nonEmpty("must be anyone, nobody, an address such as me@example.com, a domain such as example.com, or group:NAME"),
);

/** `email` is as `canonicalEmail` spells it. */
export function isListed(rules: PeopleRules, { email, groups }: Pick<Person, "email" | "groups">): boolean {
  if (!namesOneMailbox(email)) return false;
  const domain = email.slice(email.indexOf("@"));
  return rules.some((rule) =>
    rule.startsWith(GROUP) ? groups.includes(rule.slice(GROUP.length)) : ["anyone", email, domain].includes(rule),
  );
}

interface Lists {
  signup?: PeopleRules;
  access?: { people?: PeopleRules; passwords?: object };
}

/** Whether the owner chose this person for the site, by address, domain or group. */
export function isChosen({ access }: Lists, person: Pick<Person, "email" | "groups">): boolean {
  return isListed(access?.people?.filter((rule) => rule !== "anyone") ?? [], person);
}

/** Who may get a token for the site. A private site gives none to those whom it keeps out. */
export function signupOf({ signup, access }: Lists): PeopleRules {
  return signup ?? access?.people ?? (access?.passwords ? [] : ["anyone"]);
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
  signup: v.optional(v.nullable(commaListOf(peopleRule), [])),
  "code-mail": v.optional(codeMail),
  client: v.optional(client),
  issuers: v.optional(commaListOf(issuer), []),
};
