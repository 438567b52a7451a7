import { beforeAll, expect, test } from "bun:test";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import dnsPacket from "dns-packet";
import { atEnd, freePort, PROJECT, tempFolder, until } from "../harness/basics.ts";
import { PROBE, probeAt } from "../harness/probe.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { readyWalnut } from "../harness/walnut.ts";

function upstream(options = {}) {
  const state = { requests: [], open: 0, mostOpen: 0, cancelled: 0 };
  const endless = (chunk) =>
    new Response(new ReadableStream({ start: (c) => c.enqueue(chunk), cancel: () => void state.cancelled++ }));
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    ...options,
    async fetch(request) {
      const { pathname, searchParams: query } = new URL(request.url);
      const seen = { method: request.method, headers: request.headers.toJSON(), body: await request.text() };
      state.requests.push(seen);
      if (pathname === "/go")
        return new Response("moved", {
          status: query.get("status") ?? 302,
          headers: { location: query.get("to") ?? "/go" },
        });
      if (pathname === "/gzip")
        return new Response(Bun.gzipSync("z".repeat(query.get("size"))), { headers: { "content-encoding": "gzip" } });
      if (pathname === "/endless") return endless("first");
      if (pathname === "/silent") return new Promise(() => {});
      if (pathname === "/empty") return new Response(null, { status: 204 });
      state.mostOpen = Math.max(state.mostOpen, ++state.open);
      if (pathname === "/slow") await Bun.sleep(20);
      state.open--;
      return Response.json({ path: pathname }, { status: query.get("status") ?? 200, headers: { "x-reply": "yes" } });
    },
  });
  atEnd(() => server.stop(true));
  return Object.assign(state, {
    port: server.port,
    url: `http://127.0.0.1:${server.port}`,
    last: () => state.requests.at(-1),
  });
}

/** Answers that every name is at 127.0.0.1. */
async function startResolver() {
  const data = (socket, message, port, address) => {
    const { id, questions } = dnsPacket.decode(message);
    const answers = questions
      .filter(({ type }) => type === "A")
      .map(({ name }) => ({ type: "A", name, data: "127.0.0.1" }));
    socket.send(dnsPacket.encode({ type: "response", id, questions, answers }), port, address);
  };
  const socket = await Bun.udpSocket({ hostname: "127.0.0.1", socket: { data } });
  atEnd(() => socket.close());
  return `127.0.0.1:${socket.port}`;
}

const [listed, second, unlisted] = [upstream(), upstream(), upstream()];
const closedPort = freePort();
let walnut, secure, own, tight;

beforeAll(async () => {
  const { key, cert, path } = await selfSigned("DNS:good.vendor.test");
  secure = upstream({ tls: { key, cert } });
  walnut = await readyWalnut({
    env: { WALNUT_DNS_RESOLVER: await startResolver(), WALNUT_CA_FILE: path },
    files: {
      "packages/rest/probe@example.test/index.js": PROBE,
      "packages/rest/ungranted@example.test/index.js": PROBE,
      "packages/rest/client@example.test/index.js": `
        import Stripe from "stripe";
        const stripe = new Stripe("unused", { host: "127.0.0.1", port: ${listed.port}, protocol: "http" });
        export const api = { fetch: async () => Response.json(await stripe.customers.create({ name: "Ada" })) };`,
      "sites/example.test.yml": `apis:
  probe@example.test:
    allow: [fetch]
    fetch:
      size: 3MB
      hosts:
        - { host: "${listed.url}", headers: { X-Api-Key: hidden-key } }
        - 127.0.0.1:${second.port}
        - localhost:${second.port}
        - 127.0.0.1:${closedPort}
        - 127.0.0.1:${secure.port}
        - "*.vendor.test:${secure.port}"
        - http://inward.test:${unlisted.port}
  ungranted@example.test:
    fetch: { hosts: "${listed.url}" }
  client@example.test:
    allow: [fetch]
    fetch: { hosts: { host: "${listed.url}", bearer: sk_hidden } }`,
      "sites/tight.test.yml": `apis:
  probe@example.test:
    allow: [fetch]
    fetch: { hosts: "${second.url}", timeout: 0.5s, quota: 2 }`,
    },
  });
  [own, tight] = [probeAt(walnut, "example.test"), probeAt(walnut, "tight.test")];
});

const READ = `const reply = await fetch(...input);
  return { status: reply.status, url: reply.url, redirected: reply.redirected, headers: reply.headers.toJSON(), text: await reply.text() };`;
const get = (...args) => own(READ, args);
const via = (to, status = 302) => `${listed.url}/go?${new URLSearchParams({ to, status })}`;

test("the global fetch and env.fetch need the grant", async () => {
  for (const code of ["await fetch(input)", "await env.fetch(input)"]) {
    expect((await probeAt(walnut, "example.test", "ungranted@example.test")(code, listed.url)).error).toBe(
      "E_NOT_GRANTED",
    );
  }
  expect(listed.requests).toEqual([]);
});

test("another site's hosts are out of reach", async () => {
  expect((await tight(READ, [listed.url])).error).toBe("E_NOT_GRANTED");
  expect(listed.requests).toEqual([]);
});

test("a request and its reply pass, with a header that the package never sees", async () => {
  const headers = { "x-mine": "1", "x-api-key": "forged", host: "elsewhere.test" };
  const { value } = await get(`${listed.url}/a?status=418`, { method: "PUT", body: "é", headers });
  expect(value).toMatchObject({ status: 418, redirected: false, headers: { "x-reply": "yes" }, text: '{"path":"/a"}' });
  expect(JSON.stringify(value)).not.toContain("hidden-key");
  const sent = { "x-mine": "1", "x-api-key": "hidden-key", host: `127.0.0.1:${listed.port}` };
  expect(listed.last()).toMatchObject({ method: "PUT", body: "é", headers: sent });
  expect((await get(listed.url, { method: "TRACE" })).error).toBeString();
  expect((await get(`${listed.url}/empty`)).value.status).toBe(204);
  expect((await get(listed.url, { method: "HEAD" })).value.text).toBe("");
});

test("bodies keep the type that fetch gives them", async () => {
  const send = (body) => own(`await env.fetch(new Request(input, { method: "POST", body: ${body} }))`, listed.url);
  await send('new URLSearchParams({ a: "b c" })');
  expect(listed.last()).toMatchObject({
    body: "a=b+c",
    headers: { "content-type": expect.stringContaining("urlencoded") },
  });
  await send('((form) => (form.set("a", "b"), form))(new FormData())');
  const { body, headers } = listed.last();
  expect((await new Response(body, { headers }).formData()).get("a")).toBe("b");
  await send('new Blob(["x".repeat(2 << 20)]).stream()');
  expect(listed.last().body).toHaveLength(2 << 20);
});

test("a loopback address is reached only where the grant lists it", async () => {
  const { port } = unlisted;
  const hosts = ["127.0.0.1", "localhost", "127.1", "inward.test"];
  for (const url of hosts.flatMap((host) => [`http://${host}:${port}`, via(`http://${host}:${port}`)])) {
    expect((await get(url)).error).toBe("E_NOT_GRANTED");
  }
  expect((await get(`http://inward.test:${port}`)).message).toContain("only a private address");
  expect(unlisted.requests).toEqual([]);
  expect((await get(`http://localhost:${second.port}`)).value.status).toBe(200);
});

test("only HTTP is spoken", async () => {
  const file = join(tempFolder(), "private.txt");
  writeFileSync(file, "private");
  expect((await get(`file://${file}`)).error).toBe("E_INVALID");
  expect((await get(via(`file://${file}`))).error).toBe("E_NOT_GRANTED");
});

test("the certificate is checked against the name, not the address that is dialled", async () => {
  expect((await get(`https://good.vendor.test:${secure.port}/`)).value.status).toBe(200);
  expect(secure.last().headers.host).toBe(`good.vendor.test:${secure.port}`);
  expect((await get(`https://bad.vendor.test:${secure.port}/`)).message).toContain("ALTNAME");
  expect(secure.requests).toHaveLength(1);
});

test("redirects follow the standard, and carry no credential to another origin", async () => {
  const init = { method: "POST", body: "b", headers: { authorization: "mine", "content-type": "a/b" } };
  expect((await get(via(`${second.url}/end`, 307), init)).value).toMatchObject({
    url: `${second.url}/end`,
    redirected: true,
  });
  expect(second.last()).toMatchObject({ method: "POST", body: "b" });
  expect(JSON.stringify(second.last().headers)).not.toMatch(/mine|hidden-key/);
  await get(via("/end", 303), init);
  expect(listed.last()).toMatchObject({
    method: "GET",
    body: "",
    headers: { authorization: "mine", "x-api-key": "hidden-key" },
  });
  expect((await get(via("/end"), { redirect: "manual" })).value).toMatchObject({
    status: 302,
    headers: { location: "/end" },
  });
  expect((await get(via("/end"), { redirect: "error" })).error).toBe("E_UPSTREAM");
  expect((await get(`${listed.url}/go`)).message).toContain("limit of 10");
});

test("sizes are capped both ways, after decompression", async () => {
  const { value } = await get(`${listed.url}/gzip?size=3`);
  expect([value.text, value.headers["content-encoding"]]).toEqual(["zzz", undefined]);
  expect((await get(`${listed.url}/gzip?size=${4 << 20}`)).error).toBe("E_TOO_LARGE");
  expect((await own('await fetch(input, { method: "POST", body: new Uint8Array(4 << 20) })', listed.url)).error).toBe(
    "E_TOO_LARGE",
  );
});

test("a reply streams, and an abort closes the connection", async () => {
  const code = `const stop = new AbortController();
    const reader = (await fetch(input, { signal: stop.signal })).body.getReader();
    const { value } = await reader.read();
    stop.abort();
    return [new TextDecoder().decode(value), await reader.read().catch((error) => error.name)];`;
  expect((await own(code, `${listed.url}/endless`)).value).toEqual(["first", "AbortError"]);
  await until(() => listed.cancelled === 1);
  const impatient = "return fetch(input, { signal: AbortSignal.timeout(50) }).catch((error) => error.name)";
  expect((await own(impatient, `${listed.url}/silent`)).value).toBe("TimeoutError");
});

test("many requests take turns, and unread replies hold none up", async () => {
  const code =
    "return (await Promise.all(Array.from({ length: 100 }, () => fetch(input, { method: 'POST', body: 'x' })))).filter(({ ok }) => ok).length";
  expect((await own(code, `${second.url}/slow`)).value).toBe(100);
  expect(second.mostOpen).toBeLessThanOrEqual(8);
});

test("the timeout covers the head and the body, and the quota holds", async () => {
  for (const path of ["silent", "endless"])
    expect((await tight(READ, [`${second.url}/${path}`])).error).toBe("E_TIMEOUT");
  expect((await tight(READ, [second.url])).error).toBe("E_QUOTA");
  expect((await get(`http://127.0.0.1:${closedPort}`)).error).toBe("E_UPSTREAM");
});

test("an npm client works unchanged, with a key that it never holds", async () => {
  const modules = join(walnut.root, "packages/rest/client@example.test/node_modules");
  const filter = (path) => !/\.(ts|map)$|\/cjs$/.test(path);
  cpSync(join(PROJECT, "node_modules/stripe"), join(modules, "stripe"), { recursive: true, filter });
  const reply = await walnut.fetch("https://api.example.test/api/client@example.test/public/x");
  expect(await reply.json()).toEqual({ path: "/v1/customers" });
  expect(listed.last()).toMatchObject({ body: "name=Ada", headers: { authorization: "Bearer sk_hidden" } });
  expect(walnut.output).not.toMatch(/sk_hidden|hidden-key/);
});
