import { revised, type Visit } from "../base/http/visit.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import type { RouteTable } from "../sites/route-table.ts";

const SUFFIX = ".localhost";

/** The shortest host of the sites, which stands in for the domain that setup would ask for. */
export function primaryOf({ sites }: RouteTable): string {
  const hosts = [...sites.values()]
    .map(({ host }) => host)
    .filter((host) => !host.startsWith("*") && !isIpAddress(host));
  return hosts.sort((a, b) => a.length - b.length)[0] ?? "localhost";
}

/**
 * A visit to `example.com.localhost` as the doors would see one to `https://example.com`.
 * Other names are refused, or a web page could reach this server by pointing a name of its own at loopback.
 */
export function asDeployed(visit: Visit, table: RouteTable): Visit | undefined {
  if (!`.${visit.host}`.endsWith(SUFFIX)) return undefined;
  const host = [visit.host, visit.host.slice(0, -SUFFIX.length)].find((name) => table.route(name));
  if (!host) return undefined;
  // Browsers count loopback as a secure context too.
  return revised(visit, { host, secure: true, viaTrustedProxy: false });
}
