import * as v from "valibot";
import { canonicalHost } from "../base/net/hostname.ts";
import { tidy } from "../base/readers/value.ts";
import { emailAddress } from "../config/fields.ts";

/** A normalised address: lower case, with its domain in punycode. Codes are mailed to this form. */
export function canonicalEmail(typed: string): string {
  const [mailbox = "", domain = ""] = tidy(typed).toLowerCase().normalize("NFC").split("@");
  return `${mailbox}@${canonicalHost(domain) ?? domain}`;
}

/** Mail servers may read another address out of `a%b@c`, `b!a@c` or an RFC 2047 word, and deliver to that. */
export function namesOneMailbox(email: string): boolean {
  return !/[%!"]|=\?|@.*@/.test(email.normalize("NFKC"));
}

export const userEmail = v.pipe(emailAddress, v.transform(canonicalEmail));

/** An address that a code may be mailed to. */
export const signInEmail = v.pipe(
  userEmail,
  v.check(namesOneMailbox, 'must not contain "%", "!" or "=?", which can route mail to another address'),
);
