import * as v from "valibot";
import { commaListOf, keys, oneOf } from "../base/validate.ts";
import { duration, integer, size, toggle } from "../config/fields.ts";
import { packageId } from "../config/package-id.ts";
import { outsideGrantKeys } from "../sites/outside-grant-schema.ts";

export const CAPABILITIES = [
  "data",
  "files",
  "events",
  "email",
  "tel",
  "payments",
  "fetch",
  "functions",
  "keys",
] as const;
export type CapabilityName = (typeof CAPABILITIES)[number];

const count = (usual: number) => v.optional(integer(0, 1_000_000_000), usual);

/** One entry of a site's `apis`: what that package may do there. */
export const grantSchema = keys({
  allow: v.nullish(commaListOf(oneOf(CAPABILITIES)), []),
  config: v.nullish(v.record(v.string(), v.unknown()), {}),
  trusted: v.optional(toggle, false),
  memory: v.optional(v.pipe(size, v.minValue(16 * 1024 * 1024, "must be at least 16MB")), "128MB"),
  timeout: v.optional(duration, "30s"),
  data: v.nullish(keys({ quota: v.optional(size, "1GB"), scan: count(100_000) }), {}),
  files: v.nullish(keys({ quota: v.optional(size, "5GB"), count: count(100_000) }), {}),
  events: v.nullish(keys({ quota: count(10_000) }), {}),
  functions: v.nullish(keys({ packages: v.nullish(commaListOf(packageId), []), quota: count(60_000) }), {}),
  keys: v.nullish(keys({ quota: count(100) }), {}),
  ...outsideGrantKeys,
});

export type Grant = v.InferOutput<typeof grantSchema>;
