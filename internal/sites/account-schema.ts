import * as v from "valibot";
import { tidy, visible } from "../base/typed.ts";
import { keys, oneOf, respelled } from "../base/validate.ts";
import { httpUrl, mailAccount, text } from "../config/fields.ts";

// It goes into a header, where a stray character would make an error that quotes it.
const credential = v.pipe(respelled(text, visible), v.regex(/^[!-~]+$/, "must be one word of ASCII characters"));

/** E.164, from a number as people write it: `+1 (555) 010-0199`. */
export const phoneNumber = v.pipe(
  v.string(),
  v.transform((written) => tidy(written).replace(/[\s().\p{Pd}]/gu, "")),
  v.regex(/^\+[1-9]\d{6,14}$/, "must be a phone number with its country code, such as +15550100199"),
);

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

const paymentsAccount = keys({
  provider: v.optional(oneOf(["stripe"]), "stripe"),
  key: credential,
  url: v.optional(httpUrl, "https://api.stripe.com"),
});

export type TelAccount = v.InferOutput<typeof telAccount>;
export type PaymentsAccount = v.InferOutput<typeof paymentsAccount>;

/** The keys of a site file that name its accounts with providers. */
export const accountKeys = {
  mail: v.optional(mailAccount),
  tel: v.optional(telAccount),
  payments: v.optional(paymentsAccount),
};
