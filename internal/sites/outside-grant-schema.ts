import * as v from "valibot";
import { commaListOf, keys, listOf, oneOf } from "../base/validate.ts";
import { parseHostRule } from "../capabilities/fetch/host-rule.ts";
import { duration, integer, size, text } from "../config/fields.ts";

function perDay(usual: number) {
  return v.optional(integer(0, 1_000_000_000), usual);
}

const hostRule = v.pipe(
  v.string(),
  v.rawTransform(({ dataset, addIssue, NEVER }) => {
    const rule = parseHostRule(dataset.value);
    if (!rule) addIssue({ message: "must be a host such as api.example.com or http://192.168.1.5:8123, with no path" });
    return rule ?? NEVER;
  }),
);

const headers = v.record(
  v.pipe(v.string(), v.regex(/^[\w-]+$/, "must be a header name")),
  v.pipe(text, v.trim(), v.regex(/^[ -~]+$/, "must be one line of ASCII characters")),
);

const bareHost = v.pipe(
  hostRule,
  v.transform((host) => ({ host, headers: {}, bearer: undefined })),
);

const hostWithHeaders = keys({ host: hostRule, headers: v.optional(headers, {}), bearer: v.optional(headers.value) });

// Not a union, which inside listOf's union would hide what is wrong with the entry.
const reachableHost = v.lazy((entry) => (typeof entry === "string" ? bareHost : hostWithHeaders));

const countryPrefix = v.pipe(
  v.union([v.string(), v.number()]),
  v.transform((prefix) => (typeof prefix === "number" ? `+${prefix}` : prefix)),
  v.regex(/^\+\d{1,15}$/, "must be the start of a phone number, such as +44"),
);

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

export type ReachableHost = v.InferOutput<typeof reachableHost>;
export type WebhookSigner = v.InferOutput<typeof webhookSigner>;

/** The keys of a grant that bound what a package may send to other machines, and receive from them. */
export const outsideGrantKeys = {
  email: v.nullish(keys({ quota: perDay(200) }), {}),
  tel: v.nullish(keys({ quota: perDay(100), to: v.optional(commaListOf(countryPrefix)) }), {}),
  payments: v.nullish(keys({ quota: perDay(1000) }), {}),
  fetch: v.nullish(
    keys({
      hosts: v.nullish(commaListOf(reachableHost), []),
      quota: perDay(10_000),
      timeout: v.optional(duration, "20s"),
      size: v.optional(size, "10MB"),
    }),
    {},
  ),
  webhooks: v.nullish(v.record(webhookPath, webhookSigner), {}),
};
