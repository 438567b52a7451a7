import { recordTypeOf } from "../base/net/addresses.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import { askProvider } from "./api.ts";
import type { DnsProvider } from "./provider.ts";

/** Duck DNS keeps one TXT value for a subdomain and every name below it. */
function subdomainOf(fqdn: string): string {
  const [, subdomain] = /([^.]+)\.duckdns\.org$/.exec(fqdn) ?? [];
  if (!subdomain) throw new Error(`${fqdn} is not below duckdns.org, and has no CNAME that leads there`);
  return subdomain;
}

export function duckdns({ url, token }: DnsOptions<"duckdns">): DnsProvider {
  async function update(fqdn: string, change: Record<string, string>): Promise<void> {
    const domains = subdomainOf(fqdn);
    const reply = await askProvider(
      `${url.replace(/\/$/, "")}/update?${new URLSearchParams({ domains, token, ...change })}`,
    );
    if (!reply.ok) throw new Error(`no reason given (status ${reply.status})`);
    if (!(await reply.text()).startsWith("OK")) throw new Error(`the token is wrong, or does not own "${domains}"`);
  }

  return {
    slotOf: subdomainOf,
    present: (fqdn, txt) => update(fqdn, { txt }),
    // Without `txt`, `clear` would erase the addresses instead.
    cleanUp: (fqdn, txt) => update(fqdn, { txt, clear: "true" }),
    writeOnly: true,
    async setAddress(fqdn, address) {
      await update(fqdn, recordTypeOf(address) === "A" ? { ip: address } : { ipv6: address });
      return true;
    },
  };
}
