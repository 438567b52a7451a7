import * as v from "valibot";
import { HEADER_NAME } from "../base/http/syntax.ts";
import { readPlace, readUrl } from "../base/readers/host.ts";
import { orUndefined, type Reading, Unreadable } from "../base/readers/value.ts";
import { commaListOf, keys, readBy } from "../base/validate.ts";
import { duration, httpUrl, port, text, toggle } from "../config/fields.ts";
import { isPackageId } from "../config/package-id.ts";
import { proxyKeys } from "./proxy-schema.ts";

/** A site has at most one of these. */
export const CONTENT_KEYS = ["pages", "proxy", "app", "redirect"] as const;

const FRAMING = /^(?:connection|content-(?:length|encoding|range)|keep-alive|te|trailer|transfer-encoding|upgrade)$/i;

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

const WEB = ["https", "http"];
const PAGE_NAME = /\.(?:html?|php|aspx?|jsp|pdf|txt)$/;

function readRedirect(typed: string): Reading<string> {
  // `docs` and `index.html` are meant as paths.
  const { host = "" } = orUndefined(readPlace(typed)) ?? {};
  return readUrl(typed, WEB, host.includes(".") && !PAGE_NAME.test(host) ? "https" : undefined);
}

function readAlias(typed: string): Reading<string> {
  const place = readPlace(typed);
  if (place instanceof Unreadable) return place;
  const isHostAlone = place.port === undefined && /^\/?$/.test(place.rest);
  return isHostAlone ? place.host : new Unreadable("must be a host name such as example.org, with no port or path");
}

const alias = v.pipe(text, readBy(readAlias));

const headerName = v.pipe(
  v.string(),
  v.regex(HEADER_NAME, "is not a header name; between { and }, put a value that has a comma in quotes"),
  v.check((name) => !FRAMING.test(name), "cannot be set, because it depends on the body and the connection"),
);

const headerValue = v.pipe(
  v.union([v.string(), v.number(), v.boolean()], "must be text"),
  // A long policy is often written as a block of lines.
  v.transform((value) =>
    String(value)
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean)
      .join(" "),
  ),
  v.check((value) => /^[\t -~]*$/.test(value), "must be printable ASCII"),
);

/** A name with no value removes that header. */
export const headers = v.record(headerName, v.nullable(headerValue));

/** The keys of a site file that say what its pages are, and where. */
export const hostingKeys = {
  pages: v.optional(v.pipe(pages, v.description("A package id, or a folder path that starts with / or ."))),
  ...proxyKeys,
  app: v.optional(
    v.pipe(
      text,
      v.check(isFolderPath, "must be a folder path that starts with / or ."),
      v.description("The folder of a Node-style app, which is not sandboxed"),
    ),
  ),
  redirect: v.optional(v.pipe(v.string(), v.description("The URL to redirect to"), readBy(readRedirect))),
  spa: v.optional(v.pipe(toggle, v.description("Page navigations that match no file get index.html")), false),
  headers: v.optional(v.pipe(headers, v.description("Set on every reply")), {}),
  "proxy-headers": v.optional(v.pipe(headers, v.description("Set on every request to the upstream or app")), {}),
  "proxy-timeout": v.optional(v.pipe(duration, v.description("How long a forwarded request may be silent")), "5m"),
  aliases: v.optional(v.pipe(commaListOf(alias), v.description("Host names that redirect here")), []),
  "on-demand": v.optional(
    v.pipe(keys({ ask: httpUrl }), v.description("Serve any name for which GET ask?domain=NAME answers 2xx")),
  ),
  port: v.optional(v.pipe(port, v.description("An extra HTTPS port on which this site is served"))),
};
