import { BoundedMap } from "../base/bounded-map.ts";
import { WalnutError } from "../base/errors.ts";
import type { Visit } from "../base/http/visit.ts";
import { inRanges, isLoopback, isPrivate, isUnroutable } from "../base/net/addresses.ts";
import { LAN } from "../sites/access-schema.ts";
import type { Site } from "../sites/site.ts";

const REMEMBERED_ADDRESSES = 256;

type AddressRule = (visit: Visit) => boolean;

/** A test for whether a visitor comes from one of these ranges, of which `lan` may be one. */
export function addressRule(ranges: readonly string[]): AddressRule {
  const [isListed, hasLan] = [inRanges(ranges.filter((range) => range !== LAN)), ranges.includes(LAN)];
  const verdicts = new BoundedMap<string, boolean>(REMEMBERED_ADDRESSES);
  return ({ clientIp, relayed }) => {
    // A private address at a relay is on the relay's network, not on this one.
    if (relayed && (isUnroutable(clientIp) || isLoopback(clientIp))) return false;
    let verdict = verdicts.get(clientIp);
    if (verdict === undefined) {
      verdict = isListed(clientIp) || (hasLan && isPrivate(clientIp));
      verdicts.set(clientIp, verdict);
    }
    return verdict;
  };
}

const fromRules = new WeakMap<Site, AddressRule>();

/** Why a site answers this visitor at none of its doors, if that is so. */
export function refusalOf(visit: Visit, site: Site): WalnutError | undefined {
  if (site.closed) return new WalnutError("E_UNAVAILABLE", "this site is closed until its owner mends its file");
  const from = site.settings.access?.from;
  if (!from || fromRules.getOrInsertComputed(site, () => addressRule(from))(visit)) return undefined;
  return new WalnutError("E_FORBIDDEN", `this site is not open to your address, ${visit.clientIp}`);
}
