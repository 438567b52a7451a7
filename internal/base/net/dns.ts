import { Resolver } from "node:dns/promises";
import { networkInterfaces } from "node:os";
import { codeOf } from "../errors.ts";

const NO_SUCH_RECORD = ["ENOTFOUND", "ENODATA"];

/** `server` is the dns-resolver option. */
export function resolverAt(server: string | undefined): Resolver {
  const resolver = new Resolver({ timeout: 1500, tries: 2 });
  if (server) resolver.setServers([server]);
  return resolver;
}

/** The records that a query finds. Rejects if the resolver gives no answer, which is not the same as no record. */
export function recordsIn<Found>(query: Promise<Found[]>): Promise<Found[]> {
  return query.catch((error: unknown) => {
    if (NO_SUCH_RECORD.includes(codeOf(error) ?? "")) return [];
    throw error;
  });
}

/** A name's A and AAAA records. Rejects as `recordsIn` does. */
export async function addressesOf(name: string, server: string | undefined): Promise<string[]> {
  const resolver = resolverAt(server);
  const answers = await Promise.allSettled([resolver.resolve4(name), resolver.resolve6(name)].map(recordsIn));
  const found = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
  for (const answer of found.length === 0 ? answers : []) if (answer.status === "rejected") throw answer.reason;
  return found;
}

/** The name, and then each of its parents. */
export function ancestryOf(name: string): string[] {
  return name.split(".").map((_, index, labels) => labels.slice(index).join("."));
}

/** The addresses at which other machines may reach this one, IPv4 first. */
export function ownAddresses(): string[] {
  return Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, address }) => !internal && !address.startsWith("fe80:"))
    .sort((a, b) => a.family.localeCompare(b.family))
    .map(({ address }) => address);
}
