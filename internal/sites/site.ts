import * as v from "valibot";
import { commaListOf, keys } from "../base/validate.ts";
import { accountKeys, type Grant, grantSchema } from "../capabilities/grant.ts";
import { packageId } from "../config/package-id.ts";
import type { SiteName } from "../config/site-name.ts";
import { accessKeys } from "./access-schema.ts";
import type { Content } from "./content.ts";
import { hostingKeys } from "./hosting-schema.ts";
import { origin } from "./origin-schema.ts";
import { rulesKeys } from "./rules-schema.ts";
import { signInKeys } from "./sign-in-schema.ts";

export const siteSchema = keys({
  ...hostingKeys,
  ...rulesKeys,
  ...accessKeys,
  origins: v.optional(commaListOf(origin), []),
  ...signInKeys,
  ...accountKeys,
  apis: v.optional(v.record(packageId, v.nullish(grantSchema, {}))),
});

export type SiteSettings = v.InferOutput<typeof siteSchema>;

/** One site, as last read without a mistake. A change makes a new object. */
export interface Site extends SiteName {
  /** What messages call it: `sites/example.com.yml`. */
  source: string;
  content: Content;
  grants: ReadonlyMap<string, Grant>;
  /** The site file's keys, validated, with secrets filled in. */
  settings: SiteSettings;
  /** Set while its file asks for an `access` that cannot be applied. It then answers 503. */
  closed?: true;
}
