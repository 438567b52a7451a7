import * as v from "valibot";
import { recordTypeOf } from "../base/net/addresses.ts";
import type { DnsOptions } from "../config/acme-options.ts";
import { allPages, jsonApi, keepOnly, zoneHolding } from "./api.ts";
import type { DnsProvider } from "./provider.ts";

const reasons = v.pipe(
  v.object({ errors: v.array(v.object({ code: v.number(), message: v.string() })) }),
  v.transform(({ errors }) => errors.map(({ code, message }) => `${message} [${code}]`)),
);
const zone = v.object({ id: v.string(), name: v.string() });
const record = v.object({ id: v.string(), content: v.string() });

export function cloudflare({ url, token }: DnsOptions<"cloudflare">): DnsProvider {
  const api = jsonApi(url, token, reasons);

  function list<Item>(path: string, query: object, item: v.GenericSchema<unknown, Item>): Promise<Item[]> {
    const schema = v.object({ result: v.array(item), result_info: v.object({ total_pages: v.number() }) });
    return allPages(async (page) => {
      const search = new URLSearchParams({ ...query, per_page: "50", page: String(page) });
      const { result, result_info } = await api("GET", `${path}?${search}`, schema);
      return { items: result, pages: result_info.total_pages };
    });
  }

  async function recordsPath(fqdn: string): Promise<string> {
    return `/zones/${zoneHolding(fqdn, await list("/zones", {}, zone)).id}/dns_records`;
  }

  async function find(fqdn: string, value: string): Promise<{ path: string; ids: string[] }> {
    const path = await recordsPath(fqdn);
    const records = await list(path, { type: "TXT", name: fqdn }, record);
    return { path, ids: records.filter(({ content }) => content.replaceAll('"', "") === value).map(({ id }) => id) };
  }

  return {
    async present(fqdn, value) {
      const { path, ids } = await find(fqdn, value);
      if (ids.length > 0) return;
      await api("POST", path, v.unknown(), { type: "TXT", name: fqdn, content: `"${value}"`, ttl: 120 });
    },
    async cleanUp(fqdn, value) {
      const { path, ids } = await find(fqdn, value);
      for (const id of ids) await api("DELETE", `${path}/${id}`, v.unknown());
    },
    async setAddress(name, content) {
      const [path, type] = [await recordsPath(name), recordTypeOf(content)];
      return keepOnly(content, {
        existing: (await list(path, { type, name }, record)).map(({ id, content }) => ({ id, address: content })),
        create: () => api("POST", path, v.unknown(), { type, name, content, ttl: 60, proxied: false }),
        change: (id) => api("PATCH", `${path}/${id}`, v.unknown(), { content }),
        remove: (id) => api("DELETE", `${path}/${id}`, v.unknown()),
      });
    },
  };
}
