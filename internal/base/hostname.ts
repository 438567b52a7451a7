import { WalnutError } from "./errors.ts";

const LABEL = "[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9_])?";
const DNS_NAME = new RegExp(`^(?=.{1,253}$)${LABEL}(?:\\.${LABEL})*$`);
const IP_ADDRESS = /^(?:\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-f:.]+\])$/;
const PRIVATE_SUFFIX = /(?:^|\.)(?:localhost|local|internal|lan|home\.arpa|test)$/;

/** True for a host from `canonicalHost` that is an address. IPv6 addresses keep their brackets. */
export function isIpAddress(host: string): boolean {
  return IP_ADDRESS.test(host);
}

/** True for hosts that no public CA will certify. */
export function isPrivateName(host: string): boolean {
  return isIpAddress(host) || PRIVATE_SUFFIX.test(host) || !host.includes(".");
}

/** The one spelling of `host[:port]`: lower case, punycode, no port and no final dot. */
export function canonicalHost(authority: string): string | undefined {
  if (/[\s/\\?#@%]/.test(authority)) return undefined;
  const host = URL.parse(`http://${authority}`)?.hostname.replace(/\.$/, "");
  return host && (DNS_NAME.test(host) || isIpAddress(host)) ? host : undefined;
}

/** Like `canonicalHost`, and accepts `*.example.com`. */
export function canonicalPattern(pattern: string): string | undefined {
  if (!pattern.startsWith("*.")) return canonicalHost(pattern);
  const parent = canonicalHost(pattern.slice(2));
  return parent && !isIpAddress(parent) ? `*.${parent}` : undefined;
}

/** The wildcard that covers a host: one label only, as in certificates. */
export function wildcardFor(host: string): string {
  return host.replace(/^[^.]*/, "*");
}

/** The domain in what a person types or pastes, such as ` https://WWW.Example.com/ `. */
export function parseDomain(typed: string): string {
  const authority = typed
    .trim()
    .replace(/^https?:\/\//i, "")
    .replace(/[/?#].*$/s, "");
  const host = canonicalHost(authority);
  // URL parsing would read "123" as the address 0.0.0.123.
  if (!host || (isIpAddress(host) && !authority.toLowerCase().startsWith(host))) {
    throw new WalnutError("E_INVALID", "domain must be a host name such as example.com");
  }
  return host.replace(/^www\.(?=.+\.)/, "");
}
