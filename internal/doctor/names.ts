import { ancestryOf, recordsIn, resolverAt } from "../base/net/dns.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import { checkRelay, faultIn } from "../certs/advice.ts";
import type { Certificates } from "../certs/certificates.ts";
import { firstIssues, PER_DOMAIN, RESERVE } from "../certs/deferrals.ts";
import { registeredDomainOf } from "../sites/registrable.ts";
import type { ServedName } from "../sites/route-table.ts";
import { type DoctorParts, type Finding, fail, ok, warn } from "./finding.ts";

const CHECK_RESOLVER = 'check this machine\'s DNS, or set "dns-resolver"';

export async function checkAddresses({ name, derived }: ServedName, parts: DoctorParts): Promise<Finding> {
  const { certificates, selfCheck } = parts;
  const policy = parts.policy();
  if (name.startsWith("*.")) {
    if (policy.options.dns || certificates.heldFor(name))
      return ok("dns", `${name} needs no address for its certificate`);
    return fail("dns", `${name} is a wildcard, which needs dns-01`, 'set "dns" in walnut.yml');
  }
  const addresses = await selfCheck.addressesOf(name).catch(() => undefined);
  if (!addresses) return warn("dns", `the resolver gave no answer for ${name}`, CHECK_RESOLVER);
  if (addresses.length === 0) {
    const next = `add an A or AAAA record for this machine${derived ? ", unless you do not need the name" : ""}`;
    return (derived ? warn : fail)("dns", `${name} has no DNS record`, next);
  }
  const found = `${name} is at ${addresses.join(", ")}`;
  const challenges = policy.challengesFor(name, certificates.attemptsOf(name));
  if (challenges[0] === "dns-01" || certificates.heldFor(name)?.coveredBy) return ok("dns", found);
  if (selfCheck.httpPort === undefined) return ok("dns", `${found}; not tried, since Walnut is stopped`);
  const fault = faultIn(name, await selfCheck.visit(name, addresses), selfCheck.httpPort);
  const only443 = "port 443 serves for its certificate (tls-alpn-01), and visitors must use https://";
  // A provider's block does not show from inside.
  if (certificates.status(name).challenge === "tls-alpn-01") {
    return ok("dns", `${found}; the CA could not use port 80, so ${only443}`);
  }
  if (!fault) return ok("dns", `${found}, where Walnut answers`);
  const secure = challenges.includes("tls-alpn-01") ? await selfCheck.visit(name, addresses, "https") : [];
  if (secure.length > 0 && secure.every(({ answer }) => answer === "walnut")) {
    return ok("dns", `${found}; Walnut does not answer on port 80 there, so ${only443}`);
  }
  const relay = selfCheck.relayFor(name);
  return warn("dns", `${name}: ${fault.cause}`, relay ? checkRelay(relay) : fault.next);
}

/** The domains whose new certificates, this week's and those still to come, are near a public CA's limit. */
export function checkRateLimits(names: readonly ServedName[], certificates: Certificates): Finding[] {
  if (names.length <= PER_DOMAIN - RESERVE) return [];
  const issues = firstIssues(certificates, Date.now());
  const lacking = names.filter(({ name }) => !certificates.heldFor(name) && !certificates.activity.has(name));
  const toCome = Map.groupBy(lacking, ({ name }) => registeredDomainOf(name));
  return [...new Set([...issues.keys(), ...toCome.keys()])].flatMap((domain) => {
    const count = (issues.get(domain)?.length ?? 0) + (toCome.get(domain)?.length ?? 0);
    if (count <= PER_DOMAIN - RESERVE) return [];
    const detail = `${domain} takes ${count} new certificates this week, and Let's Encrypt's rate limit is ${PER_DOMAIN}`;
    const next = `let the last names wait, or set "dns" and add the site *.${domain}, whose certificate serves many`;
    return warn("certificate", detail, next);
  });
}

/** RFC 8659: the nearest CAA records above a name say who may certify it. Undefined if there are none. */
export async function checkCaa(
  name: string,
  identities: string[],
  resolver: string | undefined,
): Promise<Finding | undefined> {
  for (const zone of isIpAddress(name) ? [] : ancestryOf(name.replace(/^\*\./, ""))) {
    const records = await recordsIn(resolverAt(resolver).resolveCaa(zone)).catch(() => undefined);
    if (!records) return warn("caa", "the resolver gave no answer about CAA records", CHECK_RESOLVER);
    if (records.length === 0) continue;
    const tag = name.startsWith("*.") && records.some((record) => "issuewild" in record) ? "issuewild" : "issue";
    const allowed = records.flatMap((record) => record[tag]?.replace(/;.*/, "").trim().toLowerCase() ?? []);
    if (allowed.length === 0) return undefined;
    const detail = `the CAA record of ${zone} allows ${allowed.filter(Boolean).join(", ") || "no CA"}`;
    if (identities.some((identity) => allowed.includes(identity.toLowerCase()))) return ok("caa", detail);
    if (identities.length === 0) return warn("caa", detail, "make sure that your CA is among them");
    return fail("caa", detail, `add the record: ${zone}. CAA 0 ${tag} "${identities[0]}"`);
  }
  return undefined;
}
