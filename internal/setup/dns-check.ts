import * as v from "valibot";
import { addressesOf, ownAddresses } from "../base/net/dns.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import { parseDomain } from "../base/readers/host.ts";
import { tlsModeFor } from "../certs/source.ts";
import type { Options } from "../config/options.ts";
import { RouteTable } from "../sites/route-table.ts";

const record = v.object({
  name: v.string(),
  /** `elsewhere` is right too when it is the address of a router or proxy in front. */
  state: v.picklist(["here", "elsewhere", "missing", "unknown"]),
  found: v.array(v.string()),
});

export const dnsCheckSchema = v.object({
  domain: v.string(),
  tls: v.picklist(["acme", "local", "off"]),
  records: v.array(record),
});

export type DnsCheck = v.InferOutput<typeof dnsCheckSchema>;
type DnsRecord = v.InferOutput<typeof record>;

async function lookUp(name: string, resolver: string | undefined): Promise<DnsRecord> {
  // Browsers resolve these by themselves (RFC 6761, section 6.3).
  if (/(?:^|\.)localhost$/.test(name)) return { name, state: "here", found: ["127.0.0.1"] };
  const found = await addressesOf(name, resolver).catch(() => undefined);
  if (!found?.length) return { name, state: found ? "missing" : "unknown", found: [] };
  const own = ["127.0.0.1", "::1", ...ownAddresses()];
  return { name, state: found.every((address) => own.includes(address)) ? "here" : "elsewhere", found };
}

/** The names that a domain would get, and where each points now. */
export async function checkDns(typed: string, options: Options): Promise<DnsCheck> {
  const domain = parseDomain(typed);
  const names = isIpAddress(domain) ? [] : new RouteTable([], domain, options["cloud-label"]).names;
  const records = await Promise.all(names.map(({ name }) => lookUp(name, options["dns-resolver"])));
  return { domain, tls: tlsModeFor(domain, options.tls), records };
}
