import { createServer, type Server } from "node:https";
import { isIpAddress } from "../base/net/hostname.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";

// TLS 1.2 suites with forward secrecy and AEAD. Those of TLS 1.3 all qualify.
const CIPHERS = ["AES128-GCM-SHA256", "CHACHA20-POLY1305", "AES256-GCM-SHA384"]
  .flatMap((cipher) => [`ECDHE-ECDSA-${cipher}`, `ECDHE-RSA-${cipher}`])
  .join(":");

export function tlsOptions({ key, chain }: KeyAndChain): { key: string; cert: string; ciphers: string } {
  return { key, cert: chain, ciphers: CIPHERS };
}

/**
 * Changes the certificates of a running Bun.serve without dropping a connection.
 * Bun offers that only to node:https, so this lends the server to an https.Server that never listens.
 * The symbol is private to Bun: it is safe only because Bun is pinned, and test/edge/edge.test.ts holds it to its word.
 */
export class TlsNames {
  readonly #names: Server;
  readonly #fallback: KeyAndChain;

  constructor(server: object, fallback: KeyAndChain) {
    this.#fallback = fallback;
    this.#names = Object.assign(createServer(tlsOptions(fallback)), { [Symbol.for("::bunternal::")]: server });
  }

  /** Throws if the key or chain is unusable. */
  set(name: string, certificate: KeyAndChain | undefined): void {
    const options = tlsOptions(certificate ?? this.#fallback);
    // A client names no server when it connects to an address.
    if (isIpAddress(name)) this.#names.setSecureContext(options);
    else this.#names.addContext(name, options);
  }
}
