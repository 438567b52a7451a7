import * as v from "valibot";
import { canonicalHost } from "../base/hostname.ts";
import { emailAddress } from "../config/fields.ts";

/** The one spelling of an address: lower case, with its domain in punycode. Codes are mailed to this spelling. */
export function canonicalEmail(typed: string): string {
  const [mailbox = "", domain = ""] = typed.trim().toLowerCase().normalize("NFC").split("@");
  return `${mailbox}@${canonicalHost(domain) ?? domain}`;
}

export const signInEmail = v.pipe(emailAddress, v.transform(canonicalEmail));
