// Which upstream gets a request, and whether it is trusted.
import { beforeAll, describe, expect, test } from "bun:test";
import { X509Certificate } from "node:crypto";
import { createServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { freePort, lacks, until } from "../harness/basics.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { listening, rawUpstream } from "../harness/upstreams.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

let walnut;
const seen = [];
const named = (name) => (request, response) => {
  seen.push(`${name} ${request.url}`);
  response.end(name);
};
const get = (path, init) => refusal(walnut.fetch(`https://example.test${path}`, init));
const put = (mount, text) =>
  walnut.admin(`/sites/example.test%23${mount}`, {
    method: "PUT",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ text }),
  });

beforeAll(async () => {
  walnut = await readyWalnut();
});

describe("a list of upstreams", () => {
  test("uses the first that accepts, and goes back to it", async () => {
    const [first, second] = [freePort(), await listening(createServer(named("second")))];
    await put("list", `proxy: [127.0.0.1:${first}, 127.0.0.1:${second}]`);
    expect(await get("/list/a", { method: "POST", body: "x" })).toBe("200 second");
    await walnut.logged("uses its next upstream");
    const site = (await walnut.admin("/sites")).find(({ name }) => name.endsWith("list"));
    expect([site.problem, ...site.upstreams.map(({ answers }) => answers)]).toEqual([undefined, false, true]);
    await listening(createServer(named("first")), first);
    await until(async () => (await get("/list/a")) === "200 first");
  });

  test("never gives the second what has reached the first", async () => {
    const first = await listening(rawUpstream((socket) => socket.destroy()));
    await put("once", `proxy: [127.0.0.1:${first}, 127.0.0.1:${await listening(createServer(named("spare")))}]`);
    expect([await get("/once/a"), await get("/once/a", { method: "POST" })]).toEqual(Array(2).fill("502 E_UPSTREAM"));
    expect(seen).not.toContain("spare /once/a");
  });
});

describe.skipIf(lacks("openssl"))("an upstream with a certificate of its own", () => {
  let proxy, own, other, fingerprint;

  beforeAll(async () => {
    [own, other] = [await selfSigned("DNS:UniFi"), await selfSigned("DNS:UniFi")];
    fingerprint = new X509Certificate(own.cert).fingerprint256;
    proxy = `proxy: https://127.0.0.1:${await listening(createHttpsServer(own, named("unifi")))}`;
  });

  test("is refused, and the log gives its fingerprint", async () => {
    await put("bare", proxy);
    expect(await get("/bare")).toBe("502 E_UPSTREAM");
    await walnut.logged(`has the fingerprint ${fingerprint}`);
  });

  test.each([
    ["fingerprint", () => `fingerprint: "${fingerprint}"`, true],
    ["digits", () => `fingerprint: "${fingerprint.replaceAll(":", "").toLowerCase()}"`, true],
    ["ca", () => `ca: ${own.path}, name: UniFi`, true],
    ["unverified", () => "verify: false", true],
    ["wrong-fingerprint", () => `fingerprint: "${new X509Certificate(other.cert).fingerprint256}"`, false],
    ["wrong-ca", () => `ca: ${other.path}, name: UniFi`, false],
    ["wrong-name", () => `ca: ${own.path}, name: other`, false],
    ["missing-ca", () => "ca: ./nowhere.pem, name: UniFi", false],
    ["name-alone", () => "name: UniFi", false],
  ])("with proxy-tls: %s", async (mount, keys, trusted) => {
    expect(await put(mount, `${proxy}\nproxy-tls: { ${keys()} }`)).not.toHaveProperty("error");
    expect(await get(`/${mount}`)).toBe(trusted ? "200 unifi" : "502 E_UPSTREAM");
    expect(seen.includes(`unifi /${mount}`)).toBe(trusted);
  });
});

test.each([
  ["proxy: [localhost:1/a, localhost:2/b]", "line 1: proxy must have the same path"],
  ["proxy:\n  - localhost:1\n  - ftp://a", "line 3: proxy.1 must be a URL"],
  ["proxy: []", "proxy must be a URL"],
  ["proxy: grpc://localhost:1", "h2c://"],
  ["proxy: localhost:1\nproxy-tls: { verify: false }", 'line 2: this is for a "proxy" that starts with https://'],
  ["proxy: https://a.test\nproxy-tls: { fingerprint: AB:CD }", "64 hex digits"],
  ["proxy: https://a.test\nproxy-tls: { ca: a.pem, verify: false }", "only one of"],
])("%j is refused", async (text, words) => {
  expect((await put("wrong", text)).error.message).toContain(words);
});
