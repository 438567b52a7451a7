import { DAY } from "../base/clock.ts";
import { log } from "../base/log.ts";
import type { DnsProvider } from "./provider.ts";

export function instructionFor(fqdn: string, value: string): string {
  return `create this DNS record, and Walnut goes on by itself: ${fqdn}. TXT "${value}"`;
}

/** The owner edits the zone. */
export function manual(): DnsProvider {
  return {
    // Let's Encrypt keeps an order for seven.
    patience: 6 * DAY,
    present: async (fqdn, value) => log.warn(instructionFor(fqdn, value)),
    cleanUp: async (fqdn, value) => log.info(`this DNS record is no longer needed: ${fqdn}. TXT "${value}"`),
  };
}
