import { addressesOf, ancestryOf, recordsIn, resolverAt } from "../base/net/dns.ts";

const MAX_CNAMES = 8;

async function cnameOf(name: string, resolver: string | undefined): Promise<string | undefined> {
  const [target] = await resolverAt(resolver)
    .resolveCname(name)
    .catch(() => []);
  return target?.toLowerCase().replace(/\.$/, "");
}

async function followCnames(name: string, resolver: string | undefined): Promise<string> {
  let current = name;
  for (let hops = 0; hops <= MAX_CNAMES; hops++) {
    const target = await cnameOf(current, resolver);
    if (!target) return current;
    current = target;
  }
  throw new Error(`the CNAMEs of ${name} form a loop, or a chain of more than ${MAX_CNAMES}`);
}

/**
 * Where a name's TXT record may go, the best place first. A CNAME delegates it, unless the CNAME is a wildcard's:
 * that one was meant for visitors, and a record at the name itself overrides it (RFC 4592).
 */
export async function placesFor(name: string, resolver: string | undefined): Promise<string[]> {
  const target = await cnameOf(name, resolver);
  if (!target) return [name];
  const sibling = name.replace(/^[^.]+/, `_${crypto.randomUUID()}`);
  const [end, wildcard] = await Promise.all([followCnames(name, resolver), cnameOf(sibling, resolver)]);
  return wildcard === target ? [name, end] : [end];
}

/** For each name server of the zone that holds a name, its addresses. */
export async function nameServersOf(fqdn: string, resolver?: string): Promise<string[][]> {
  for (const zone of ancestryOf(fqdn)) {
    // A resolver would answer with the name servers of the CNAME's target.
    if (await cnameOf(zone, resolver)) continue;
    const hosts = await recordsIn(resolverAt(resolver).resolveNs(zone));
    if (hosts.length > 0) return Promise.all(hosts.map((host) => addressesOf(host, resolver).catch(() => [])));
  }
  return [];
}

/**
 * Whether every server that answers has the record. One that is silent at all of its addresses does not count, as this
 * network may block it. Undefined if all are silent.
 */
export async function isPublished(
  fqdn: string,
  value: string,
  servers: readonly (readonly (string | undefined)[])[],
): Promise<boolean | undefined> {
  const ask = async (address: string | undefined): Promise<boolean> =>
    (await recordsIn(resolverAt(address).resolveTxt(fqdn))).some((parts) => parts.join("") === value);
  const outcomes = await Promise.allSettled(servers.map((addresses) => Promise.any(addresses.map(ask))));
  const answers = outcomes.flatMap((outcome) => (outcome.status === "fulfilled" ? [outcome.value] : []));
  return answers.length > 0 ? answers.every(Boolean) : undefined;
}

/** Asks `resolver` if there is one, or else the zone's own servers, which no cache stands in front of. */
export async function hasPropagated(fqdn: string, value: string, resolver: string | undefined): Promise<boolean> {
  const servers = resolver ? [] : await nameServersOf(fqdn).catch(() => []);
  return (await isPublished(fqdn, value, servers)) ?? (await isPublished(fqdn, value, [[resolver]])) ?? false;
}
