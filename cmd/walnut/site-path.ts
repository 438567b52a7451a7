import { siteNameIn } from "../../internal/config/site-name.ts";

/** A site's place in the admin API, from its name or its pasted URL. */
export function sitePath(typed: string): string {
  const { name, host } = siteNameIn(typed);
  // The server tells `shop` from `shop.` and `https://shop`.
  return `/sites/${encodeURIComponent(host.includes(".") ? name : typed)}`;
}
