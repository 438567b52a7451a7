import { atEnd } from "./basics.ts";
import { API_TOKEN } from "./dns-apis.ts";

/**
 * Mocks of how Cloudflare, Linode and Duck DNS keep address records, over one list of `{ id, type, name, content }`.
 * `writes` has each request that changed something.
 */
export function startAddressApis() {
  const state = { records: [], writes: [] };
  let lastId = 100;
  const json = (body, status = 200) => Response.json(body, { status });
  const relative = (name) => name.replace(/\.?example\.com$/, "");

  function write(method, id, fields) {
    state.writes.push(method);
    if (method === "POST") return state.records.push({ id: ++lastId, ...fields });
    const index = state.records.findIndex((record) => record.id === Number(id));
    return method === "DELETE" ? state.records.splice(index, 1) : Object.assign(state.records[index], fields);
  }

  const apis = {
    cloudflare(method, { searchParams }, [, zone, , id], body) {
      const reply = (result) => json({ success: true, errors: [], result, result_info: { total_pages: 1 } });
      if (!zone) return reply([{ id: "zone", name: "example.com" }]);
      if (method === "GET") {
        const matches = (record) => ["type", "name"].every((key) => record[key] === searchParams.get(key));
        return reply(state.records.filter(matches).map((record) => ({ ...record, id: String(record.id) })));
      }
      // PUT would overwrite the fields that it leaves out.
      return ["POST", "PATCH", "DELETE"].includes(method) && write(method, id, body) && reply({});
    },
    linode(method, _url, [, zone, , id], { type, name, target } = {}) {
      const list = (data) => json({ data, page: 1, pages: 1 });
      if (!zone) return list([{ id: 1, domain: "example.com" }]);
      if (method === "GET") {
        return list(
          state.records.map(({ id, type, name, content }) => ({ id, type, name: relative(name), target: content })),
        );
      }
      const created = method === "POST" && { type, name: [name, "example.com"].filter(Boolean).join(".") };
      return (
        ["POST", "PUT", "DELETE"].includes(method) && write(method, id, { ...created, content: target }) && json({})
      );
    },
    duckdns(_method, { searchParams }) {
      const { token, ...change } = Object.fromEntries(searchParams);
      if (token === API_TOKEN) state.writes.push(change);
      return new Response(token === API_TOKEN ? "OK" : "KO");
    },
  };

  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const url = new URL(request.url);
      const [, api, ...path] = url.pathname.split("/");
      if (api !== "duckdns" && request.headers.get("authorization") !== `Bearer ${API_TOKEN}`) return json({}, 401);
      return apis[api](request.method, url, path, await request.json().catch(() => undefined)) || json({}, 405);
    },
  });
  atEnd(() => server.stop(true));
  return Object.assign(state, { origin: server.url.origin });
}
