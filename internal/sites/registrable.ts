import { isPrivateName } from "../base/net/hostname.ts";

/** True for `example.com` and `example.co.uk`, and false for `blog.example.com`. */
export function isRegistrable(host: string): boolean {
  const labels = host.split(".").length;
  if (labels <= 2 || host.startsWith("www.")) return labels === 2 && !host.startsWith("www.");
  if (isPrivateName(host)) return false;
  // The public suffix list takes megabytes, so it loads only for a name that needs it.
  const { getDomain }: typeof import("tldts") = require("tldts");
  return getDomain(host, { allowPrivateDomains: true }) === host;
}

/** `example.co.uk` for `*.shop.example.co.uk`: what a CA counts certificates by. */
export function registeredDomainOf(name: string): string {
  const { getDomain }: typeof import("tldts") = require("tldts");
  return getDomain(name.replace(/^\*\./, ""), { allowPrivateDomains: true }) ?? name;
}
