// What the holder of an admin token can take, and what is left of it after `walnut token revoke --all`.
import { beforeAll, expect, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../harness/basics.ts";
import { issuerOf, mailedCode } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const HOST = "api.cloud.example.test";
const OWNER = "owner@a.test";
const SECRET = "value-of-the-secret";
let walnut, smtp, site;

beforeAll(async () => {
  smtp = await startSmtp();
  walnut = await readyWalnut({
    args: ["--workers", "2"],
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/me@example.com/index.js": "",
      "sites/example.test.yml": "apis:\n  me@example.com:\n",
    },
  });
  site = issuerOf(walnut, smtp);
});

const call = (path, options) => walnut.fetch(`https://${HOST}/api/walnut${path}`, options);
const adminToken = () => walnut.ok(["token", "--admin"]);
const evict = (...flags) => walnut.ok(["token", "revoke", "--all", ...flags]);

/** Which of these addresses get a code for the dashboard. */
async function mailedOf(...addresses) {
  for (const email of addresses) await call("/login/codes", { json: { email } });
  // By the time a later mail has arrived, these have too.
  await site.code("later@a.test");
  await site.code("later-still@a.test");
  return smtp.messages.splice(0).flatMap(({ to }) => to);
}

test("a token cannot give the dashboard an address by importing an account", async () => {
  const key = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ type: "pkcs8", format: "pem" });
  const json = { key, email: "thief@b.test" };
  expect((await call("/account/import", { token: await adminToken(), json })).status).toBe(200);
  expect(await mailedOf("thief@b.test")).toEqual([]);
});

test("the dashboard's address changes on the command line, and not by a token", async () => {
  await walnut.ok(["domain", "set", "example.test", "--email", OWNER]);
  const token = await adminToken();
  for (const email of ["thief@b.test", "thief@c.test"]) {
    expect((await call("/domain", { token, method: "PUT", json: { domain: "example.test", email } })).status).toBe(200);
  }
  expect(await mailedOf("thief@b.test", "thief@c.test", OWNER)).toEqual([OWNER]);
  expect(await evict()).toContain(`codes go to ${OWNER}, through ${new URL(smtp.url).host}.`);
});

test("revoke --all ends the site tokens and the codes that the holder has", async () => {
  await walnut.ok(["domain", "set", "example.test", "--email", OWNER]);
  const token = await adminToken();
  const made = await (await call("/tokens", { token, json: { site: "example.test", ttl: "10y" } })).json();
  expect((await site.me(made.token)).status).toBe(200);
  await call("/login/codes", { json: { email: OWNER } });
  const [code, siteCode] = [await mailedCode(smtp, OWNER), await site.code("amy@a.test")];
  await evict();
  const left = [site.me(made.token), call("/login/codes/redeem", { json: { email: OWNER, code } })];
  expect(await Promise.all([...left, site.redeem("amy@a.test", siteCode)].map(refusal))).toEqual([
    "401 E_BAD_TOKEN",
    "401 E_BAD_CODE",
    "401 E_BAD_CODE",
  ]);
});

test("the sites' users stay signed in, unless --users is given", async () => {
  const { refresh_token } = await site.signIn("bo@a.test");
  await evict();
  const renewed = await (await site.refresh(refresh_token)).json();
  expect((await site.me(renewed.access_token)).status).toBe(200);
  await evict("--users");
  expect(await refusal(site.refresh(renewed.refresh_token))).toBe("401 E_BAD_TOKEN");
});

test.each([
  ["Content-Length: 14", '{"admin":', "true}"],
  ["Transfer-Encoding: chunked", 'e\r\n{"admin":true}\r\n', "0\r\n\r\n"],
])("a request left half sent, with %s, makes nothing after its token is revoked", async (framing, first, rest) => {
  const token = await adminToken();
  const socket = await walnut.handshake(HOST);
  const head = [`Host: ${HOST}`, `Authorization: Bearer ${token}`, "Content-Type: application/json", framing];
  socket.write(["POST /api/walnut/tokens HTTP/1.1", ...head, "", first].join("\r\n"));
  await until(async () => (await walnut.admin("/tokens"))[0].usedAt, "the token to be checked");
  await evict();
  const reply = new Promise((resolve) => socket.once("data", resolve));
  socket.write(rest);
  expect(String(await reply)).toStartWith("HTTP/1.1 401");
  expect(await walnut.admin("/tokens")).toEqual([]);
});

test("an admin token and a sign-in link are not stored", async () => {
  const token = await walnut.ok(["token", "--admin", "--sub", "kept-by-name"]);
  const link = (await walnut.ok(["login"])).split("#login=")[1];
  const databases = readdirSync(walnut.root).filter((name) => name.startsWith("walnut.db"));
  const kept = databases.map((name) => readFileSync(join(walnut.root, name), "latin1")).join();
  expect(kept).toContain("kept-by-name");
  expect([token.split(".")[2], link].filter((secret) => kept.includes(secret))).toEqual([]);
});

test("no route gives a token a secret, a private key or a backup", async () => {
  const token = await adminToken();
  await call("/secrets/key", { token, method: "PUT", json: { value: `smtp://me:${SECRET}@127.0.0.1:1` } });
  walnut.write({
    "sites/example.test.yml": 'apis: { me@example.com: {} }\nmail: { url: "secret:key", from: a@a.test }\n',
  });
  await walnut.ok(["check"]);
  const { paths } = await (await call("/openapi.json", { token })).json();
  const readable = Object.keys(paths).filter((path) => paths[path].get);
  expect(readable).toContain("/secrets");
  for (const path of readable) {
    const text = await (await call(path.replace(/\{\w+\}/g, "example.test"), { token })).text();
    expect([path, text.includes(SECRET), text.includes("PRIVATE KEY")]).toEqual([path, false, false]);
  }
  for (const path of ["/certificates/example.test/export", "/backup"]) {
    expect(await refusal(call(path, { token }))).toBe("403 E_FORBIDDEN");
  }
});
