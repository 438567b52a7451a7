import * as v from "valibot";
import { tidy } from "../base/readers/value.ts";
import { respelled } from "../base/validate.ts";

export const ANY_ORIGIN = "*";

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#*@\s]+\/?$/i;
// No page has one of these as its origin, and a sign-in must never be redirected to one.
const NO_PAGE = /^(?:about|blob|data|file|ftp|javascript|vbscript|wss?):/i;
// An app's own scheme is any word, but one so near to http is a slip of the hand.
const MISTYPED_HTTP = /^(?!https?:)h+t+p*s*:/i;

function isOrigin(text: string): boolean {
  return ORIGIN.test(text) && !NO_PAGE.test(text) && !MISTYPED_HTTP.test(text) && URL.canParse(text);
}

/** As a browser sends it. `URL.origin` is "null" for an app's scheme, such as `capacitor:`. */
function serialised(text: string): string {
  const { protocol, host } = new URL(text);
  return `${protocol}//${host.toLowerCase()}`;
}

/** One entry of a site's `origins`. */
export const origin = v.pipe(
  respelled(v.string(), tidy),
  v.check(
    (text) => text === ANY_ORIGIN || isOrigin(text),
    'must be an origin such as https://app.example.org, with no path or wildcard, or "*" alone',
  ),
  v.transform((text) => (text === ANY_ORIGIN ? text : serialised(text))),
);
