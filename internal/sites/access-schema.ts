import * as v from "valibot";
import { parseDuration } from "../base/clock.ts";
import { tryRead } from "../base/errors.ts";
import { normalisedPath } from "../base/http/path-readings.ts";
import { readNetwork } from "../base/readers/host.ts";
import { type Reading, tidy, Unreadable, visible, wordAmong } from "../base/readers/value.ts";
import { commaListOf, keys, readBy } from "../base/validate.ts";
import { size, text } from "../config/fields.ts";
import { groupName, peopleRule } from "./sign-in-schema.ts";

export const LAN = "lan";
const MAX_ENTRIES = 1000;

/** A list whose lines were all commented out has nobody in it. It is not absent, which would let everybody in. */
function list(item: v.GenericSchema<unknown, string>, description: string) {
  const items: v.GenericSchema<unknown, string[]> = v.nullable(commaListOf(item), []);
  const isShort = v.check(
    ({ length }: string[]) => length <= MAX_ENTRIES,
    `has more than the limit of ${MAX_ENTRIES} entries`,
  );
  return v.optional(v.pipe(items, isShort, v.description(description)));
}

function readRange(typed: string): Reading<string> {
  const range = wordAmong([LAN], typed) ?? readNetwork(typed);
  return range instanceof Unreadable ? new Unreadable(range.reason.replace("must be an", "must be lan, an")) : range;
}

function readOpenPath(typed: string): Reading<string> {
  const path = visible(typed).replace(/(?<=.)\/\*$/, "");
  if (/^\/+\*?$/.test(path)) return new Unreadable("would open the whole site; name paths such as /index.html");
  if (!path.startsWith("/") || /[*?#;\\]|\/\.\.?(?:\/|$)/.test(path)) {
    return new Unreadable("must be a path such as /health, with no query or wildcard; what is below it is open too");
  }
  return normalisedPath(path);
}

const range = v.pipe(text, readBy(readRange));

// With a space after its colon, YAML reads `group: family` as a map.
const person = v.union([
  peopleRule,
  v.pipe(
    keys({ group: groupName }),
    v.transform(({ group }) => `group:${group}`),
  ),
]);

const passwords = v.pipe(
  v.record(v.pipe(v.string(), v.regex(/^[\w.@+-]{1,100}$/, "is not a user name: use letters, digits and ._@+-")), text),
  // A list passes as a map of its indexes.
  v.check((given) => !("0" in given), 'must be names and passwords, such as { backup: "secret:backup-password" }'),
);

const accessEntries = keys({
  from: list(range, "Only these addresses are answered: lan, an address or a range"),
  people: list(person, "Who may enter by signing in: addresses, domains and group:NAME"),
  passwords: v.optional(v.pipe(v.nullable(passwords, {}), v.description("User names and passwords for HTTP Basic"))),
  "skip-from": list(range, "These addresses need no sign-in"),
  open: list(v.pipe(text, readBy(readOpenPath)), "These paths, and what is below them, need no sign-in"),
});

export type Access = v.InferOutput<typeof accessEntries>;

export function needsSignIn(access: Access | undefined): boolean {
  return Boolean(access?.people ?? access?.passwords);
}

const access = v.pipe(
  v.nullable(accessEntries, {}),
  v.check(
    (given) => needsSignIn(given) || given.from !== undefined,
    'keeps nobody out; put "people", "passwords" or "from" under it, or remove it to make the site public',
  ),
  v.check(
    (given) => needsSignIn(given) || !(given.open ?? given["skip-from"]),
    'has "open" or "skip-from", which only lift a sign-in; add "people" or "passwords"',
  ),
);

export interface Rate {
  count: number;
  /** Milliseconds. */
  period: number;
}

const RATE = "must be a rate such as 600/m, 10/s or 5000/h";

function readRate(typed: string): Reading<Rate> {
  const [, count, amount, unit] =
    /^(\d{1,9}) ?(?:r|req|requests)?(?: ?\/ ?| per )(\d*) ?([a-z]+)$/i.exec(tidy(typed)) ?? [];
  const period = unit && tryRead(() => parseDuration(`${amount || 1}${unit}`));
  return period && Number(count) > 0 ? { count: Number(count), period } : new Unreadable(RATE);
}

/** The keys of a site file that say who is answered, how often, and with how large a body. */
export const accessKeys = {
  access: v.optional(v.pipe(access, v.description("Who can open the site"))),
  "rate-limit": v.optional(v.pipe(v.string(RATE), v.description("For each client, such as 600/m"), readBy(readRate))),
  "body-limit": v.optional(
    v.pipe(
      size,
      v.check((bytes) => bytes > 0, "must be more than 0; for no limit, leave it out"),
      v.description("The largest body of a request, such as 100MB"),
    ),
  ),
};
