import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { keys, oneOf } from "../../base/validate.ts";
import { emailAddress, httpUrl, integer, text } from "../../config/fields.ts";
import { type Caller, type HostParts, type Methods, method } from "../capability.ts";
import { dailyQuota } from "../daily-quota.ts";
import { callProvider } from "../provider-call.ts";

// Pinned, so that the shape of an answer does not depend on the account's settings.
const STRIPE_VERSION = "2026-12-16.endive";
const SESSIONS = "/v1/checkout/sessions";
const OWNER_KEY = "walnut_owner";

const short = v.pipe(text, v.maxLength(200));
const checkoutId = v.pipe(short, v.regex(/^cs_\w+$/, "must be the id of a checkout"));
const metadataKey = v.pipe(
  v.string(),
  v.regex(/^(?!walnut_)[\w.-]{1,40}$/, 'must be up to 40 letters, digits, "_", "." or "-", and not start with walnut_'),
);

const item = keys({ name: short, amount: integer(0, 99_999_999), quantity: v.optional(integer(1, 999_999), 1) });

const order = keys({
  items: v.pipe(v.array(item), v.nonEmpty("must not be empty"), v.maxLength(100)),
  currency: v.pipe(v.string(), v.regex(/^[a-z]{3}$/i, "must be a currency code such as usd"), v.toLowerCase()),
  successUrl: httpUrl,
  cancelUrl: v.optional(httpUrl),
  email: v.optional(emailAddress),
  reference: v.optional(short),
  metadata: v.optional(v.pipe(v.record(metadataKey, v.pipe(v.string(), v.maxLength(500))), v.maxEntries(49)), {}),
  idempotencyKey: v.optional(short),
});

const refund = keys({
  checkout: checkoutId,
  amount: v.optional(integer(1, 99_999_999)),
  reason: v.optional(oneOf(["duplicate", "fraudulent", "requested_by_customer"])),
  idempotencyKey: v.optional(short),
});

const stripeSession = v.object({
  id: v.string(),
  url: v.nullish(v.string(), null),
  status: v.nullish(v.string(), null),
  payment_status: v.nullish(v.string()),
  payment_intent: v.nullish(v.string()),
  amount_total: v.nullish(v.number(), null),
  currency: v.nullish(v.string(), null),
  client_reference_id: v.nullish(v.string(), null),
  metadata: v.nullish(v.record(v.string(), v.string()), {}),
});
type StripeSession = v.InferOutput<typeof stripeSession>;

const stripeRefund = v.object({ id: v.string(), status: v.nullish(v.string(), null), amount: v.number() });

/** Sites and packages may share a Stripe account, so each checkout and idempotency key carries this. */
function ownerOf({ site, packageId }: Caller): string {
  return `${site.name} ${packageId}`;
}

function checkoutOf(session: StripeSession): object {
  const { id, url, status, currency, amount_total: amount, client_reference_id: reference } = session;
  const { [OWNER_KEY]: _, ...metadata } = session.metadata;
  return { id, url, status, paid: session.payment_status === "paid", amount, currency, reference, metadata };
}

export function paymentsMethods({ store }: HostParts): Methods {
  const spend = dailyQuota(store.counters, "payments", "requests");

  async function callStripe<Schema extends v.GenericSchema>(
    caller: Caller,
    path: string,
    schema: Schema,
    form?: object,
    idempotencyKey: string = crypto.randomUUID(),
  ): Promise<v.InferOutput<Schema>> {
    const account = caller.site.settings.payments;
    if (!account) {
      throw new WalnutError("E_NOT_CONFIGURED", `there is no Stripe account; add "payments" to ${caller.site.source}`);
    }
    await spend(caller);
    const headers = {
      authorization: `Bearer ${account.key}`,
      "stripe-version": STRIPE_VERSION,
      ...(form && { "idempotency-key": Bun.SHA256.hash(`${ownerOf(caller)} ${path} ${idempotencyKey}`, "hex") }),
    };
    return callProvider({ provider: "Stripe", base: account.url, path, headers, form }, schema);
  }

  async function ownSession(caller: Caller, id: string): Promise<StripeSession> {
    const session = await callStripe(caller, `${SESSIONS}/${id}`, stripeSession).catch((error: WalnutError) => {
      if (error.code !== "E_NOT_FOUND") throw error;
    });
    if (session && session.metadata[OWNER_KEY] === ownerOf(caller)) return session;
    throw new WalnutError("E_NOT_FOUND", `${caller.packageId} has made no checkout ${id} on ${caller.site.name}`);
  }

  return {
    checkout: method(order, async (caller, { items, currency, idempotencyKey, ...details }) => {
      const form = {
        mode: "payment",
        line_items: items.map(({ name, amount, quantity }) => {
          return { price_data: { currency, unit_amount: amount, product_data: { name } }, quantity };
        }),
        success_url: details.successUrl,
        cancel_url: details.cancelUrl,
        customer_email: details.email,
        client_reference_id: details.reference,
        metadata: { ...details.metadata, [OWNER_KEY]: ownerOf(caller) },
      };
      return checkoutOf(await callStripe(caller, SESSIONS, stripeSession, form, idempotencyKey));
    }),

    get: method(keys({ id: checkoutId }), async (caller, { id }) => checkoutOf(await ownSession(caller, id))),

    refund: method(refund, async (caller, { checkout, amount, reason, idempotencyKey }) => {
      const { payment_intent, payment_status } = await ownSession(caller, checkout);
      if (!payment_intent || payment_status !== "paid") {
        throw new WalnutError("E_CONFLICT", `checkout ${checkout} has not been paid, so there is nothing to refund`);
      }
      return callStripe(caller, "/v1/refunds", stripeRefund, { payment_intent, amount, reason }, idempotencyKey);
    }),
  };
}
