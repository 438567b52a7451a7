import * as v from "valibot";
import { commaListOf, keys, oneOf } from "../../base/validate.ts";
import { credential, httpUrl, phoneNumber, text } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";

const telAccount = keys({
  provider: v.optional(oneOf(["twilio"]), "twilio"),
  account: v.pipe(text, v.regex(/^AC\w+$/, "must be a Twilio account SID, which starts with AC")),
  token: credential,
  from: v.pipe(
    // YAML reads an unquoted +15551234567 as a number.
    v.union([v.string(), v.number()]),
    v.transform((from) => (typeof from === "number" ? `+${from}` : from)),
    phoneNumber,
  ),
  url: v.optional(httpUrl, "https://api.twilio.com"),
});

const countryPrefix = v.pipe(
  v.union([v.string(), v.number()]),
  v.transform((prefix) => (typeof prefix === "number" ? `+${prefix}` : prefix)),
  v.regex(/^\+\d{1,15}$/, "must be the start of a phone number, such as +44"),
);

export const tel = capability({
  summary: "send SMS and make calls on the site's Twilio account",
  grant: { quota: count(100), to: v.optional(commaListOf(countryPrefix)) },
  siteKeys: { tel: v.optional(telAccount) },
  host: async (parts) => (await import("./host.ts")).telMethods(parts),
});
