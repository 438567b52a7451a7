import { lookup } from "node:dns/promises";
import { codeOf, WalnutError } from "../../base/errors.ts";
import { addressesOf } from "../../base/net/dns.ts";
import { isIpAddress, withoutBrackets } from "../../base/net/hostname.ts";
import { type Caller, requireCapability } from "../capability.ts";
import { entryFor, permittedTargets } from "./destination.ts";

// These would change where the request goes or how it is framed, or leave the reply in a coding that is not undone.
const KEPT_FROM_PACKAGE =
  /^(?:host|connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|expect|content-length|accept-encoding)$/;
// Nothing has been sent yet, so another address may be tried whatever the method.
const NOT_CONNECTED = /^(?:ConnectionRefused|FailedToOpenSocket|ECONNREFUSED|E(?:HOST|NET)UNREACH|EADDRNOTAVAIL)$/;

export interface Outgoing {
  url: URL;
  method: string;
  headers: Headers;
  body: Uint8Array | undefined;
}

async function resolve(host: string, resolver: string | undefined): Promise<string[]> {
  if (isIpAddress(host)) return [withoutBrackets(host)];
  // RFC 6761: no resolver is asked.
  if (host === "localhost") return ["127.0.0.1", "::1"];
  const found = await (resolver
    ? addressesOf(host, resolver)
    : lookup(host, { all: true, order: "ipv4first" }).then((all) => all.map(({ address }) => address))
  ).catch(() => []);
  if (found.length === 0) throw new WalnutError("E_UPSTREAM", `no address was found for ${host}`);
  return found;
}

export function presentEntry(caller: Caller, url: URL): ReturnType<typeof entryFor> {
  requireCapability(caller, "fetch");
  return entryFor(caller.grant.fetch.hosts, url, caller.site.source);
}

/** One request, with no redirects. It dials the very address that was checked, so DNS cannot change in between. */
export async function exchange(
  caller: Caller,
  { url, method, headers: given, body }: Outgoing,
  resolver: string | undefined,
  signal: AbortSignal,
): Promise<Response> {
  // Before the look-up, as a name can carry data out, and again after it, as it takes time.
  presentEntry(caller, url);
  const addresses = await resolve(url.hostname, resolver);
  const entry = presentEntry(caller, url);
  const headers = new Headers([...given].filter(([name]) => !KEPT_FROM_PACKAGE.test(name)));
  headers.set("host", url.host);
  for (const [name, value] of Object.entries(entry.headers)) headers.set(name, value);
  if (entry.bearer) headers.set("authorization", `Bearer ${entry.bearer}`);
  const tls = isIpAddress(url.hostname) ? undefined : { serverName: url.hostname.replace(/\.$/, "") };
  let failure: string | undefined;
  for (const target of permittedTargets(caller.grant.fetch.hosts, url, addresses, caller.site.source)) {
    try {
      return await fetch(target, { method, headers, body, tls, signal, redirect: "manual", proxy: false });
    } catch (error) {
      signal.throwIfAborted();
      failure = codeOf(error);
      if (!NOT_CONNECTED.test(failure ?? "")) break;
    }
  }
  throw new WalnutError("E_UPSTREAM", `the request to ${url.host} failed (${failure ?? "no reply"})`);
}
