// A CA issues few certificates for one domain, so those that are needed most come first, and some are never ordered.
import { MINUTE } from "../base/clock.ts";
import { wildcardFor } from "../base/net/hostname.ts";
import { LETS_ENCRYPT } from "../config/acme-options.ts";
import { registeredDomainOf } from "../sites/registrable.ts";
import type { ServedName } from "../sites/route-table.ts";
import type { StoredCertificate } from "../store/certificates.ts";
import type { Certificates } from "./certificates.ts";
import type { Policy } from "./policy.ts";
import { WEEK } from "./schedule.ts";
import { isFromCa } from "./source.ts";

/** Let's Encrypt's new certificates for a registered domain. They come back one by one over a week. */
export const PER_DOMAIN = 50;
/** Left for the sites that the owner adds next. */
export const RESERVE = 10;
const REFILL = WEEK / PER_DOMAIN;
// The dashboard does not wait out a slow DNS provider.
const OWN_NAME_WAITS = 2 * MINUTE;

export interface Deferral {
  until: number;
  why: string;
}

/** Lower goes first. */
export function priorityOf({ derived, use }: ServedName): number {
  if (use === "own") return 0;
  return use ? 3 : derived ? 2 : 1;
}

/** Halfway from the time to renew to the end. */
function lastCall({ renewAt, notAfter }: StoredCertificate): number {
  return ((renewAt ?? notAfter) + notAfter) / 2;
}

/** By registered domain: when names had their first certificate, earliest first. A renewal costs nothing. */
export function firstIssues(certificates: Certificates, now: number): Map<string, number[]> {
  const issues = [...certificates.wanted.keys()].flatMap((name) => {
    const { issued } = certificates.attemptsOf(name);
    const isComing = certificates.activity.has(name) && !certificates.heldFor(name);
    const at = isComing ? now : issued.length === 1 ? issued[0] : undefined;
    return at !== undefined && at <= now && now - at < WEEK ? { domain: registeredDomainOf(name), at } : [];
  });
  const byDomain = Map.groupBy(issues, ({ domain }) => domain);
  return new Map([...byDomain].map(([domain, each]) => [domain, each.map(({ at }) => at).sort((a, b) => a - b)]));
}

/** Decides which of the names that are due need no order, or none yet. */
export class Deferrals {
  readonly #certificates: Certificates;
  #issues: Map<string, number[]> | undefined;

  constructor(certificates: Certificates) {
    this.#certificates = certificates;
  }

  /** After an order may have begun or ended. */
  recount(): void {
    this.#issues = undefined;
  }

  /** Whether a wildcard that Walnut keeps renewed can serve the name, and is no worse than what the name has. */
  isCovered(name: string, policy: Policy, now: number): boolean {
    const certificates = this.#certificates;
    const pattern = wildcardFor(name);
    const wildcard = pattern !== name && certificates.wanted.has(pattern) && certificates.heldFor(pattern);
    if (!wildcard || !isFromCa(wildcard) || policy.disowns(wildcard) || now >= lastCall(wildcard)) return false;
    const { requested, reason } = certificates.attemptsOf(pattern);
    // One that was to be replaced at once may have been revoked.
    return !(requested && reason) && (wildcard.trusted || !certificates.heldFor(name)?.trusted);
  }

  of(served: ServedName, policy: Policy, now: number): Deferral | undefined {
    const deferral = this.#forWildcard(served, policy, now) ?? this.#forRateLimit(served, policy, now);
    return deferral && deferral.until > now ? deferral : undefined;
  }

  /** While a wildcard that will cover the name is on its way. */
  #forWildcard({ name, use }: ServedName, policy: Policy, now: number): Deferral | undefined {
    const certificates = this.#certificates;
    const pattern = wildcardFor(name);
    if (pattern === name || !certificates.wanted.has(pattern) || !policy.options.dns) return undefined;
    const { reason, firstAt = now } = certificates.attemptsOf(pattern);
    const [wildcard, held] = [certificates.heldFor(pattern), certificates.heldFor(name)];
    if (reason || certificates.activity.get(pattern)?.onOwner) return undefined;
    const isDue = !wildcard || policy.disowns(wildcard) || (wildcard.renewAt ?? Number.POSITIVE_INFINITY) <= now;
    // The names of an imported wildcard each have a copy, which is due at a time of its own.
    if (!isDue && !(wildcard.chain === held?.chain && wildcard.renewAt)) return undefined;
    const until = held ? lastCall(held) : use === "own" ? firstAt + OWN_NAME_WAITS : Number.POSITIVE_INFINITY;
    return { until, why: `waiting for the certificate of ${pattern}, which covers it` };
  }

  #forRateLimit({ name, use }: ServedName, policy: Policy, now: number): Deferral | undefined {
    const certificates = this.#certificates;
    const canWait = use && use !== "own" && !certificates.heldFor(name);
    const isLimited = policy.authorities.every(({ url }) => url === LETS_ENCRYPT);
    if (!canWait || !isLimited || certificates.wanted.size <= PER_DOMAIN - RESERVE) return undefined;
    this.#issues ??= firstIssues(certificates, now);
    const domain = registeredDomainOf(name);
    const fullAgainAt = (this.#issues.get(domain) ?? []).reduce((full, at) => Math.max(full, at) + REFILL, 0);
    const until = fullAgainAt - (PER_DOMAIN - RESERVE - 1) * REFILL;
    const limit = `Let's Encrypt issues ${PER_DOMAIN} certificates a week for ${domain}`;
    return { until, why: `${limit}, so this name waits its turn; "walnut cert renew ${name}" orders it now` };
  }
}
