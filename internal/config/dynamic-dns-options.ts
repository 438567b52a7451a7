import * as v from "valibot";
import { isIpAddress } from "../base/net/hostname.ts";
import { readPattern } from "../base/readers/host.ts";
import { commaListOf, keys, readBy } from "../base/validate.ts";
import { duration, httpUrl, toggle } from "./fields.ts";

const ADDRESS_URLS = ["https://ipv4.icanhazip.com", "https://ipv6.icanhazip.com"];

/** A host name, or `*.` before one. */
export const namePattern = v.pipe(
  v.string(),
  readBy(readPattern),
  v.check((name) => !isIpAddress(name), "must be a host name, not an address"),
);

const settings = keys({
  names: v.optional(v.pipe(commaListOf(namePattern), v.nonEmpty("must have a name"))),
  "address-url": v.optional(v.pipe(commaListOf(httpUrl), v.nonEmpty("must have a URL")), ADDRESS_URLS),
  every: v.optional(duration, "5m"),
});

// The first worded refusal is the one shown, and a toggle's would not mention the map.
const onOrOff = v.boolean("must be true, false, or a map such as { names: [example.com] }");

export const dynamicDns = v.pipe(
  v.union([settings, onOrOff, toggle]),
  v.transform((value) => (value === true ? v.parse(settings, {}) : value || undefined)),
);
