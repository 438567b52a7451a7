import * as v from "valibot";
import { SECOND } from "../base/clock.ts";
import { reasonOf } from "../base/errors.ts";
import { retryAfterIn } from "../base/http/header-rules.ts";
import { ancestryOf } from "../base/net/dns.ts";
import { canonicalHost, withBrackets } from "../base/net/hostname.ts";
import { VERSION } from "../base/process/own-binary.ts";

/** A request to a DNS provider. A short rate limit or outage is sat out; errors never quote the URL or its token. */
export async function askProvider(url: string, init: RequestInit = {}, tries = 3): Promise<Response> {
  const reply = await fetch(url, { ...init, signal: AbortSignal.timeout(30 * SECOND) }).catch((error: unknown) => {
    throw new Error(`cannot reach ${new URL(url).host}: ${reasonOf(error)}`);
  });
  const wait = retryAfterIn(Object.fromEntries(reply.headers)) ?? SECOND;
  if (![429, 503].includes(reply.status) || tries === 1 || wait > 30 * SECOND) return reply;
  await Bun.sleep(wait);
  return askProvider(url, init, tries - 1);
}

type JsonApi = <Output>(
  method: string,
  path: string,
  schema: v.GenericSchema<unknown, Output>,
  body?: object,
) => Promise<Output>;

/** A JSON API with a Bearer token. `reasons` reads the provider's own words out of a refusal. */
export function jsonApi(base: string, token: string, reasons: v.GenericSchema<unknown, string[]>): JsonApi {
  const headers = {
    authorization: `Bearer ${token}`,
    "content-type": "application/json",
    "user-agent": `walnut/${VERSION}`,
  };
  return async (method, path, schema, body) => {
    const init = { method, headers, body: body && JSON.stringify(body) };
    const reply = await askProvider(`${base.replace(/\/$/, "")}${path}`, init);
    const json: unknown = await reply.json().catch(() => undefined);
    const refusal = v.safeParse(reasons, json);
    const said = refusal.success ? refusal.output.join("; ") : "";
    if (!reply.ok || said) throw new Error(`${said || "no reason given"} (status ${reply.status})`);
    const result = v.safeParse(schema, json);
    if (!result.success) throw new Error("its answer was not in the documented form");
    return result.output;
  };
}

export async function allPages<Item>(
  read: (page: number) => Promise<{ items: Item[]; pages: number }>,
): Promise<Item[]> {
  const { items, pages } = await read(1);
  for (let page = 2; page <= pages; page++) items.push(...(await read(page)).items);
  return items;
}

/** The innermost of the account's zones that holds the name, and what is left of the name before it. */
export function zoneHolding<Zone extends { name: string }>(fqdn: string, zones: Zone[]): Zone & { prefix: string } {
  for (const name of ancestryOf(fqdn)) {
    const zone = zones.find((each) => each.name.toLowerCase().replace(/\.$/, "") === name);
    if (zone) return { ...zone, name, prefix: fqdn.slice(0, -name.length).replace(/\.$/, "") };
  }
  throw new Error(`the account has no zone that holds ${fqdn}`);
}

interface AddressRecords<Id> {
  /** The name's records of the address's type. */
  existing: { id: Id; address: string }[];
  create(): Promise<unknown>;
  /** Changes only the address, so that what else the owner has set on the record stays. */
  change(id: Id): Promise<unknown>;
  remove(id: Id): Promise<unknown>;
}

/** `setAddress` for an API that keeps each record under an id. The name is never without an address. */
export async function keepOnly<Id>(address: string, records: AddressRecords<Id>): Promise<boolean> {
  const { existing } = records;
  const right = existing.find((record) => sameAddress(record.address, address));
  const kept = right ?? existing[0];
  if (!right) await (kept ? records.change(kept.id) : records.create());
  for (const record of existing) if (record !== kept) await records.remove(record.id);
  return !right || existing.length > 1;
}

function sameAddress(one: string, other: string): boolean {
  return canonicalHost(withBrackets(one)) === canonicalHost(withBrackets(other));
}
