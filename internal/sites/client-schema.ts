import * as v from "valibot";
import { visible } from "../base/readers/value.ts";
import { keys, listOf, respelled } from "../base/validate.ts";
import { text } from "../config/fields.ts";

// The sign-in page goes to a redirect by script, and these would run in it or stay inside the browser.
const INNER_SCHEME = /^(?:javascript|vbscript|data|blob|file|about):/i;

/** It is kept as written, since a client's must equal it character for character (RFC 9700, section 2.1). */
const redirect = v.pipe(
  respelled(v.string(), visible),
  v.check(
    (uri) =>
      /^(?:https?:\/\/[^/]|(?!https?:)[a-z][a-z\d+.-]*:\/)/i.test(uri) && URL.canParse(uri) && !INNER_SCHEME.test(uri),
    "must be a whole URL such as https://git.example.com/callback, or an app's such as org.example.app:/callback",
  ),
  v.regex(/^[!-~]*$/, "must be written as the app sends it: percent-encoded, with no spaces, and one to an entry"),
  v.check((uri) => !/[*#]/.test(uri), "is matched exactly, so it cannot have a * or a fragment"),
);

/** A site as a confidential OpenID client. */
export const client = v.pipe(
  keys({ secret: text, redirects: v.pipe(listOf(redirect), v.nonEmpty("must not be empty")) }),
  v.description("Makes the site an OpenID client with a secret and exact redirects"),
);
