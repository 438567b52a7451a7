// Where a package's request may go. Nothing here touches the network.

import { isIPv4 } from "node:net";
import { WalnutError } from "../../base/errors.ts";
import { isPublicAddress } from "../../base/net/addresses.ts";
import { withBrackets } from "../../base/net/hostname.ts";
import type { Grant } from "../grant.ts";
import { matchesRule } from "./host-rule.ts";

type ReachableHost = Grant["fetch"]["hosts"][number];

/** The grant's entry for a URL. An exact name beats a wildcard. */
export function entryFor(hosts: readonly ReachableHost[], url: URL, source: string): ReachableHost {
  const matches = hosts.filter(({ host }) => matchesRule(host, url));
  const entry = matches.find(({ host }) => !host.host.startsWith("*")) ?? matches[0];
  if (entry) return entry;
  throw new WalnutError("E_NOT_GRANTED", `${url.protocol}//${url.host} is not among fetch.hosts in ${source}`);
}

function atAddress(url: URL, address: string): URL {
  const pinned = new URL(url);
  pinned.hostname = withBrackets(address);
  // The setter ignores what it cannot parse, which would leave the name to be looked up again.
  if (!isIPv4(pinned.hostname) && !pinned.hostname.startsWith("[")) {
    throw new WalnutError("E_UPSTREAM", `${url.hostname} has an address that cannot be used`);
  }
  return pinned;
}

/** The URL at each address that may be dialled: a public one, or one that the grant lists itself. */
export function permittedTargets(
  hosts: readonly ReachableHost[],
  url: URL,
  addresses: string[],
  source: string,
): URL[] {
  const targets = addresses.flatMap((address) => {
    const target = atAddress(url, address);
    const listed = url.hostname === "localhost" || hosts.some(({ host }) => matchesRule(host, target));
    return listed || isPublicAddress(address) ? [target] : [];
  });
  if (targets.length > 0) return targets;
  const advice = `list that address too in fetch.hosts in ${source}`;
  throw new WalnutError("E_NOT_GRANTED", `${url.hostname} has only a private address; to allow it, ${advice}`);
}
