import type { Grant } from "../capabilities/grant.ts";
import type { SiteName } from "../config/site-name.ts";
import type { Content } from "./content.ts";
import type { SiteSettings } from "./site-schema.ts";

/** One site, as last read without a mistake. A change makes a new object. */
export interface Site extends SiteName {
  /** What messages call it: `sites/example.com.yml`. */
  source: string;
  content: Content;
  grants: ReadonlyMap<string, Grant>;
  /** The site file's keys, validated, with secrets filled in. */
  settings: SiteSettings;
}
