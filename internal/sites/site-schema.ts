import * as v from "valibot";
import { keys, listOf } from "../base/validate.ts";
import { httpUrl, text } from "../config/fields.ts";
import { accountKeys } from "./account-schema.ts";
import { grantSchema } from "./grant-schema.ts";
import { isPackageId, packageId } from "./package-id.ts";
import { signInKeys } from "./sign-in-schema.ts";

export function isFolderPath(pages: string): boolean {
  return /^[./]/.test(pages);
}

const pages = v.pipe(
  text,
  v.check(
    (value) => isFolderPath(value) || isPackageId(value),
    "must be a package id such as blog@example.com, or a folder path that starts with / or .",
  ),
);

const origin = v.pipe(
  httpUrl,
  v.regex(/^\w+:\/\/[^/?#*@]+\/?$/, "must be an origin such as https://app.example.org, with no path or wildcard"),
  v.transform((value) => new URL(value).origin),
);

export const siteSchema = keys({
  pages: v.optional(pages),
  origins: v.optional(listOf(origin), []),
  ...signInKeys,
  ...accountKeys,
  apis: v.optional(v.record(packageId, v.nullish(grantSchema, {})), {}),
});

export type SiteSettings = v.InferOutput<typeof siteSchema>;
