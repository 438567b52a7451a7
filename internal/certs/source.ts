import { isPrivateName } from "../base/net/hostname.ts";
import { type Authority, LETS_ENCRYPT, LETS_ENCRYPT_STAGING } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";

/** The sources of a certificate that are not the directory URL of a CA. */
export const [LOCAL, IMPORTED] = ["local", "imported"];

export function isFromCa({ source }: { source: string }): boolean {
  return source !== LOCAL && source !== IMPORTED;
}

/** CAs that keep a directory for trials say so in its URL. */
export function isStaging(directory: string): boolean {
  return /\bstaging\b/.test(directory);
}

/** Who certifies a name under the `tls` option. */
export function tlsModeFor(name: string, tls: Options["tls"]): "acme" | "local" | "off" {
  if (tls !== "auto") return tls;
  return isPrivateName(name) ? "local" : "acme";
}

/** As `tlsModeFor`, but the names beneath a one-word primary domain, such as `cloud.raspberry`, are private too. */
export function tlsModeUnder(
  primary: string | undefined,
  name: string,
  options: Options,
): ReturnType<typeof tlsModeFor> {
  const mode = tlsModeFor(name, options.tls);
  if (options.tls !== "auto" || mode === "local" || name.split(".").at(-1) !== primary) return mode;
  // The owner's own CA may certify any name.
  if (![LETS_ENCRYPT, LETS_ENCRYPT_STAGING].includes(preferredDirectory(options, false))) return mode;
  // The word may be a real top-level domain. The list of those is large, so it loads only here.
  const { parse }: typeof import("tldts") = require("tldts");
  return parse(`host.${primary}`).isIcann ? mode : "local";
}

/** The CAs to ask, in order. `staging` is the answer given at setup. */
export function authoritiesOf(options: Options, staging: boolean): Authority[] {
  const listed = options["acme-directory"].map((each) => (typeof each === "string" ? { url: each } : each));
  // A trial must not fall back to a real CA.
  const onTrial = (options["acme-staging"] ?? staging) && listed[0]?.url === LETS_ENCRYPT;
  return onTrial ? [{ url: LETS_ENCRYPT_STAGING }] : listed;
}

/** The directory URL of the CA to ask first. */
export function preferredDirectory(options: Options, staging: boolean): string {
  return authoritiesOf(options, staging)[0]?.url ?? LETS_ENCRYPT;
}
