import * as v from "valibot";
import { MINUTE } from "../base/clock.ts";
import { recordTypeOf } from "../base/net/addresses.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import { allPages, jsonApi, keepOnly, zoneHolding } from "./api.ts";
import type { DnsProvider } from "./provider.ts";

const reasons = v.pipe(
  v.object({ errors: v.array(v.object({ reason: v.string(), field: v.nullish(v.string()) })) }),
  v.transform(({ errors }) => errors.map(({ reason, field }) => (field ? `${field}: ${reason}` : reason))),
);
const domain = v.object({ id: v.number(), domain: v.string() });
const record = v.object({ id: v.number(), type: v.string(), name: v.string(), target: v.string() });

interface Found {
  path: string;
  prefix: string;
  records: v.InferOutput<typeof record>[];
}

export function linode({ url, token }: DnsOptions<"linode">): DnsProvider {
  const api = jsonApi(url, token, reasons);

  function list<Item>(path: string, item: v.GenericSchema<unknown, Item>): Promise<Item[]> {
    const schema = v.object({ data: v.array(item), pages: v.number() });
    return allPages(async (page) => {
      const { data, pages } = await api("GET", `${path}?page=${page}&page_size=500`, schema);
      return { items: data, pages };
    });
  }

  async function find(fqdn: string, wanted: string): Promise<Found> {
    const zones = (await list("/domains", domain)).map((each) => ({ id: each.id, name: each.domain }));
    const { id, prefix } = zoneHolding(fqdn, zones);
    const path = `/domains/${id}/records`;
    const records = await list(path, record);
    return {
      path,
      prefix,
      records: records.filter(({ type, name }) => type === wanted && name.toLowerCase() === prefix),
    };
  }

  return {
    // Linode publishes changes to a zone in batches.
    patience: 20 * MINUTE,
    async present(fqdn, value) {
      const { path, prefix, records } = await find(fqdn, "TXT");
      if (records.some(({ target }) => target === value)) return;
      await api("POST", path, v.unknown(), { type: "TXT", name: prefix, target: value, ttl_sec: 300 });
    },
    async cleanUp(fqdn, value) {
      const { path, records } = await find(fqdn, "TXT");
      for (const { id, target } of records) if (target === value) await api("DELETE", `${path}/${id}`, v.unknown());
    },
    async setAddress(fqdn, target) {
      const type = recordTypeOf(target);
      const { path, prefix, records } = await find(fqdn, type);
      return keepOnly(target, {
        existing: records.map(({ id, target }) => ({ id, address: target })),
        create: () => api("POST", path, v.unknown(), { type, name: prefix, target, ttl_sec: 300 }),
        change: (id) => api("PUT", `${path}/${id}`, v.unknown(), { target }),
        remove: (id) => api("DELETE", `${path}/${id}`, v.unknown()),
      });
    },
  };
}
