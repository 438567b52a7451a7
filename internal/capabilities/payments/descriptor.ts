import * as v from "valibot";
import { keys, oneOf } from "../../base/validate.ts";
import { credential, httpUrl } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";

const paymentsAccount = keys({
  provider: v.optional(oneOf(["stripe"]), "stripe"),
  key: credential,
  url: v.optional(httpUrl, "https://api.stripe.com"),
});

export const payments = capability({
  summary: "take and refund payments on the site's Stripe account",
  grant: { quota: count(1000) },
  siteKeys: { payments: v.optional(paymentsAccount) },
  host: async (parts) => (await import("./host.ts")).paymentsMethods(parts),
});
