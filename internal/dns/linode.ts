import * as v from "valibot";
import { MINUTE } from "../base/clock.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import { allPages, jsonApi, zoneHolding } from "./api.ts";
import type { DnsProvider } from "./provider.ts";

const reasons = v.pipe(
  v.object({ errors: v.array(v.object({ reason: v.string(), field: v.nullish(v.string()) })) }),
  v.transform(({ errors }) => errors.map(({ reason, field }) => (field ? `${field}: ${reason}` : reason))),
);
const domain = v.object({ id: v.number(), domain: v.string() });
const record = v.object({ id: v.number(), type: v.string(), name: v.string(), target: v.string() });

export function linode({ url, token }: DnsOptions<"linode">): DnsProvider {
  const api = jsonApi(url, token, reasons);

  function list<Item>(path: string, item: v.GenericSchema<unknown, Item>): Promise<Item[]> {
    const schema = v.object({ data: v.array(item), pages: v.number() });
    return allPages(async (page) => {
      const { data, pages } = await api("GET", `${path}?page=${page}&page_size=500`, schema);
      return { items: data, pages };
    });
  }

  async function find(fqdn: string, value: string): Promise<{ path: string; prefix: string; ids: number[] }> {
    const zones = (await list("/domains", domain)).map((each) => ({ id: each.id, name: each.domain }));
    const { id, prefix } = zoneHolding(fqdn, zones);
    const path = `/domains/${id}/records`;
    const records = await list(path, record);
    const ours = records.filter(({ type, name, target }) => type === "TXT" && name === prefix && target === value);
    return { path, prefix, ids: ours.map((each) => each.id) };
  }

  return {
    // Linode publishes changes to a zone in batches.
    patience: 20 * MINUTE,
    async present(fqdn, value) {
      const { path, prefix, ids } = await find(fqdn, value);
      if (ids.length > 0) return;
      await api("POST", path, v.unknown(), { type: "TXT", name: prefix, target: value, ttl_sec: 300 });
    },
    async cleanUp(fqdn, value) {
      const { path, ids } = await find(fqdn, value);
      for (const id of ids) await api("DELETE", `${path}/${id}`, v.unknown());
    },
  };
}
