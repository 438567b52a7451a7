// How the certificate of an https upstream is judged.
import { isIP } from "node:net";
import { messageOf } from "../base/errors.ts";
import { readRoots } from "../config/extra-roots.ts";
import type { TcpUpstream } from "../sites/content.ts";

/** The CA's file is read for each connection, so that a change needs no restart. */
export function tlsOptionsFor({ hostname, trust = {} }: TcpUpstream): Bun.TLSOptions {
  const name = trust.name ?? (isIP(hostname) ? undefined : hostname);
  return {
    // `distrust` decides, before anything is sent.
    rejectUnauthorized: false,
    ...(name && { serverName: name }),
    ...(trust.ca && { ca: readRoots(trust.ca, "proxy-tls.ca") }),
  };
}

/** Why this connection must not be used, if it must not. */
export function distrust(socket: Bun.Socket, { trust = {} }: TcpUpstream, error: Error | null): string | undefined {
  const shown = socket.getPeerCertificate()?.fingerprint256;
  if (!shown) return `the TLS handshake failed${error ? ` (${error.message.split(":").at(-1)})` : ""}`;
  if (trust.fingerprint) {
    return shown === trust.fingerprint ? undefined : `its certificate has another fingerprint: ${shown}`;
  }
  if (socket.authorized || trust.verify === false) return undefined;
  const reason = messageOf(error ?? socket.getAuthorizationError() ?? "its certificate is not for its name");
  return `${reason.trim()}; that certificate has the fingerprint ${shown}`;
}
