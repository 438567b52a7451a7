const LABEL = "[a-z0-9_](?:[a-z0-9_-]{0,61}[a-z0-9_])?";
const DNS_NAME = new RegExp(`^(?=.{1,253}$)${LABEL}(?:\\.${LABEL})*$`);
const IP_ADDRESS = /^(?:\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-f:.]+\])$/;
const PRIVATE_SUFFIX = /(?:^|\.)(?:localhost|local|internal|lan|home\.arpa|test)$/;

/** True for a host from `canonicalHost` that is an address. IPv6 addresses keep their brackets. */
export function isIpAddress(host: string): boolean {
  return IP_ADDRESS.test(host);
}

/** A host as a URL writes it: an IPv6 address gets brackets. */
export function withBrackets(host: string): string {
  return host.includes(":") ? `[${host}]` : host;
}

/** A URL's host as a socket takes it. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[|\]$/g, "");
}

/** True for hosts that no public CA will certify. */
export function isPrivateName(host: string): boolean {
  return isIpAddress(host) || PRIVATE_SUFFIX.test(host) || !host.includes(".");
}

/** The normalised form of `host[:port]`: lower case, punycode, no port and no final dot. */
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
