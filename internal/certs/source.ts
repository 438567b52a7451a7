import { isPrivateName } from "../base/hostname.ts";
import { LETS_ENCRYPT, LETS_ENCRYPT_STAGING } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";

/** Who certifies a name under the `tls` option. */
export function tlsModeFor(name: string, tls: Options["tls"]): "acme" | "local" | "off" {
  if (tls !== "auto") return tls;
  return isPrivateName(name) ? "local" : "acme";
}

/** The directory URL of the CA to ask first. */
export function preferredDirectory(options: Options, staging: boolean): string {
  const [directory = LETS_ENCRYPT] = options["acme-directory"];
  return staging && directory === LETS_ENCRYPT ? LETS_ENCRYPT_STAGING : directory;
}
