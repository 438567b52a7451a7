import * as v from "valibot";
import { commaListOf, keys, listOf, oneOf } from "../base/validate.ts";
import { duration, size, text, toggle } from "../config/fields.ts";
import { CAPABILITIES, CAPABILITY_NAMES, type CapabilityName } from "./registry.ts";

const webhookSigner = v.pipe(
  keys({
    scheme: oneOf(["stripe", "github", "twilio", "standard", "meta"]),
    /** More than one while a secret is being replaced. */
    secret: v.pipe(listOf(text), v.nonEmpty("must not be empty")),
    tolerance: v.optional(duration, "5m"),
    "verify-token": v.optional(text),
  }),
  v.forward(
    v.check(
      (signer) => (signer.scheme === "meta") === (signer["verify-token"] !== undefined),
      ({ input }) =>
        input.scheme === "meta"
          ? "is required: it is the Verify Token that you give Meta"
          : "is only for the scheme meta",
    ),
    ["verify-token"],
  ),
  v.forward(
    // Otherwise the key would decode to few bytes or none, and anyone could sign.
    v.check(
      ({ scheme, secret }) =>
        scheme !== "standard" || secret.every((one) => /^(whsec_)?[A-Za-z\d+/]{16,}=*$/.test(one)),
      "must be whsec_ and at least 16 characters of base64",
    ),
    ["secret"],
  ),
);

const webhookPath = v.pipe(
  v.string(),
  v.regex(/^(?=\/)(?:\/(?!\.+(?:\/|$))[\w.~@-]+)*\/?$/, "must be a path such as /stripe, or / for every path"),
);

function section<Entries extends v.ObjectEntries>(entries: Entries) {
  return v.nullish(keys(entries), {} as v.InferInput<v.StrictObjectSchema<Entries, undefined>>);
}

type Descriptors = typeof CAPABILITIES;
type Sections = { [Name in CapabilityName]: ReturnType<typeof section<Descriptors[Name]["grant"]>> };

const sections = Object.fromEntries(CAPABILITY_NAMES.map((name) => [name, section(CAPABILITIES[name].grant)]));

/** One entry of a site's `apis`: what that package may do there. */
export const grantSchema = keys({
  allow: v.nullish(commaListOf(oneOf(CAPABILITY_NAMES)), []),
  config: v.nullish(v.record(v.string(), v.unknown()), {}),
  trusted: v.optional(toggle, false),
  memory: v.optional(v.pipe(size, v.minValue(16 * 1024 * 1024, "must be at least 16MB")), "128MB"),
  timeout: v.optional(duration, "30s"),
  ...(sections as Sections),
  webhooks: v.nullish(v.record(webhookPath, webhookSigner), {}),
});

type Intersection<Union> = (Union extends unknown ? (part: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;

/** The keys of a site file that name its accounts with providers. */
export const accountKeys: Intersection<NonNullable<Descriptors[CapabilityName]["siteKeys"]>> = Object.assign(
  {},
  ...CAPABILITY_NAMES.map((name) => CAPABILITIES[name].siteKeys),
);

export type Grant = v.InferOutput<typeof grantSchema>;
export type Accounts = v.InferOutput<v.ObjectSchema<typeof accountKeys, undefined>>;
export type WebhookSigner = v.InferOutput<typeof webhookSigner>;
