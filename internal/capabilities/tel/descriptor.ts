import * as v from "valibot";
import { commaListOf, keys, oneOf } from "../../base/validate.ts";
import { credential, httpUrl, phoneNumber, text } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";

// A short code, a Messaging Service, a WhatsApp number, or an alphanumeric sender ID.
const SMS_SENDER = /^(?:\d{5,6}|MG[\da-f]{32}|whatsapp:\+\d{7,15}|(?=.*[A-Za-z])[A-Za-z\d][\w &+.-]{0,10})$/;

const sender = v.pipe(
  // YAML reads an unquoted +15551234567 as a number.
  v.union([v.string(), v.number()]),
  v.transform((from) => (typeof from === "number" && from >= 1e6 ? `+${from}` : String(from))),
  v.transform((from) => {
    const { success, output } = v.safeParse(phoneNumber, from);
    return success ? output : from;
  }),
  v.check(
    (from) => v.is(phoneNumber, from) || SMS_SENDER.test(from),
    "must be a phone number with its country code, such as +15550100199, a short code, a sender ID or a Messaging Service SID",
  ),
);

const telAccount = keys({
  provider: v.optional(oneOf(["twilio"]), "twilio"),
  account: v.pipe(text, v.regex(/^AC\w+$/, "must be a Twilio account SID, which starts with AC")),
  token: credential,
  from: sender,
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
