import { atEnd } from "./basics.ts";

export const API_TOKEN = "dns-api-token-for-tests";

const ZONES = ["example.net", "com.example", "example.com"];

/** One item to a page, so that a client which reads only the first finds nothing. */
function pageOf(items, url) {
  const page = Number(url.searchParams.get("page") ?? 1);
  return { items: items.slice(page - 1, page), page, pages: items.length };
}

/**
 * Mocks of the DNS providers' APIs, below /cloudflare, /linode, /duckdns and /digitalocean.
 * Their TXT records, `{ id, fqdn, value }`, are published on pebble's DNS server.
 */
export function startDnsApis(pebble) {
  const records = [{ id: 1, fqdn: "_acme-challenge.example.com", value: "another client's" }];
  let lastId = 1;

  async function publish(fqdn) {
    await pebble.setDns("clear-txt", { host: `${fqdn}.` });
    for (const { value } of records.filter((record) => record.fqdn === fqdn)) {
      await pebble.setDns("set-txt", { host: `${fqdn}.`, value });
    }
  }
  const add = (fqdn, value) => records.push({ id: ++lastId, fqdn, value }) && publish(fqdn);
  const remove = (id) =>
    publish(
      records.splice(
        records.findIndex((record) => record.id === Number(id)),
        1,
      )[0].fqdn,
    );
  const prefixOf = (fqdn) => fqdn.replace(".example.com", "");
  const json = (body, status = 200) => Response.json(body, { status });

  const apis = {
    async cloudflare(request, url, [, zone, , id], allowed) {
      if (!allowed) return json({ success: false, errors: [{ code: 9109, message: "Invalid access token" }] }, 403);
      const list = (all, { items, pages } = pageOf(all, url)) =>
        json({ success: true, errors: [], result: items, result_info: { total_pages: pages } });
      if (!zone) return list(ZONES.map((name) => ({ id: `id-${name}`, name })));
      if (zone !== "id-example.com") return undefined;
      if (request.method === "GET") {
        const named = records.filter(({ fqdn }) => fqdn === url.searchParams.get("name"));
        return list(named.map(({ id, value }) => ({ id: String(id), content: `"${value}"` })));
      }
      await (id ? remove(id) : request.json().then(({ name, content }) => add(name, JSON.parse(content))));
      return json({ success: true, errors: [], result: {} });
    },
    async linode(request, url, [, zone, , id], allowed) {
      if (!allowed) return json({ errors: [{ reason: "Invalid Token" }] }, 401);
      const list = (all, { items, page, pages } = pageOf(all, url)) => json({ data: items, page, pages });
      if (!zone) return list(ZONES.map((domain, id) => ({ id, domain })));
      if (ZONES[zone] !== "example.com") return undefined;
      if (request.method === "GET") {
        return list(records.map(({ id, fqdn, value }) => ({ id, type: "TXT", name: prefixOf(fqdn), target: value })));
      }
      await (id ? remove(id) : request.json().then(({ name, target }) => add(`${name}.example.com`, target)));
      return json({});
    },
    async duckdns(_request, url) {
      const { domains, token, txt, clear } = Object.fromEntries(url.searchParams);
      if (token !== API_TOKEN || domains !== "mine" || !txt) return new Response("KO");
      await (clear ? remove(records.find(({ value }) => value === txt).id) : add("mine.duckdns.org", txt));
      return new Response("OK");
    },
    async digitalocean(request, _url, [zone, , id], allowed) {
      if (!allowed) return json({ id: "unauthorized" }, 401);
      if (!zone) return json({ domains: ZONES.map((name) => ({ name })) });
      if (request.method === "GET") {
        return json({
          domain_records: records.map(({ id, fqdn, value }) => ({
            id,
            type: "TXT",
            name: prefixOf(fqdn),
            data: value,
          })),
        });
      }
      if (id) return remove(id).then(() => new Response(null, { status: 204 }));
      const { name, data } = Object.fromEntries(await request.formData());
      await add(`${name}.${zone}`, data);
      return json({ domain_record: { data } }, 201);
    },
  };

  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const url = new URL(request.url);
      const [, api, ...path] = url.pathname.split("/");
      const allowed = request.headers.get("authorization") === `Bearer ${API_TOKEN}`;
      return (await apis[api](request, url, path, allowed)) ?? json({}, 404);
    },
  });
  atEnd(() => server.stop(true));
  return { origin: server.url.origin, records, added: () => lastId - 1 };
}
