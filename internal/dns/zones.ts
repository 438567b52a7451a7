import { ancestryOf } from "../base/net/dns.ts";
import type { DnsOptions } from "../config/acme-options.ts";

/** The entry of the `dns` option with the innermost zone that holds a name, or else the one that lists no zones. */
export function entryFor(name: string, dns: readonly DnsOptions[] = []): DnsOptions | undefined {
  for (const zone of ancestryOf(name)) {
    const entry = dns.find(({ zones }) => zones?.includes(zone));
    if (entry) return entry;
  }
  return dns.find(({ zones }) => !zones);
}
