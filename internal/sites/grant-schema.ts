import * as v from "valibot";
import { keys, listOf, oneOf } from "../base/validate.ts";
import { duration, size, toggle } from "../config/fields.ts";
import { outsideGrantKeys } from "./outside-grant-schema.ts";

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

/** One entry of a site's `apis`: what that package may do there. */
export const grantSchema = keys({
  allow: v.nullish(listOf(oneOf(CAPABILITIES)), []),
  config: v.nullish(v.record(v.string(), v.unknown()), {}),
  trusted: v.optional(toggle, false),
  memory: v.optional(v.pipe(size, v.minValue(16 * 1024 * 1024, "must be at least 16MB")), "128MB"),
  timeout: v.optional(duration, "30s"),
  ...outsideGrantKeys,
});

export type Grant = v.InferOutput<typeof grantSchema>;
