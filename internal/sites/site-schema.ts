import * as v from "valibot";
import { tidy } from "../base/readers/value.ts";
import { commaListOf, keys, respelled } from "../base/validate.ts";
import { accountKeys, grantSchema } from "../capabilities/grant.ts";
import { httpUrl } from "../config/fields.ts";
import { packageId } from "../config/package-id.ts";
import { hostingKeys } from "./hosting-schema.ts";
import { signInKeys } from "./sign-in-schema.ts";

const origin = v.pipe(
  respelled(v.string(), tidy),
  v.regex(/^\w+:\/\/[^/?#*@]+\/?$/, "must be an origin such as https://app.example.org, with no path or wildcard"),
  httpUrl,
  v.transform((value) => new URL(value).origin),
);

export const siteSchema = keys({
  ...hostingKeys,
  origins: v.optional(commaListOf(origin), []),
  ...signInKeys,
  ...accountKeys,
  apis: v.optional(v.record(packageId, v.nullish(grantSchema, {}))),
});

export type SiteSettings = v.InferOutput<typeof siteSchema>;
