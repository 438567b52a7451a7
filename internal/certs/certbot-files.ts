// The four files in which certbot keeps a certificate, and other servers expect one.
import type { KeyAndChain } from "./local-ca.ts";

export const CERTBOT_MODES: Readonly<Record<string, number>> = {
  "privkey.pem": 0o600,
  "cert.pem": 0o644,
  "chain.pem": 0o644,
  "fullchain.pem": 0o644,
};

/** By file name. */
export function certbotFiles({ key, chain }: KeyAndChain): Record<string, string> {
  const { pemBlocks }: typeof import("./pem-import.ts") = require("./pem-import.ts");
  const blocks = pemBlocks(chain, "CERTIFICATE");
  const [leaf = "", ...issuers] = blocks;
  return { "privkey.pem": key, "cert.pem": leaf, "chain.pem": issuers.join(""), "fullchain.pem": blocks.join("") };
}
