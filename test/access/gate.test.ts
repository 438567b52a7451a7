import { Database } from "bun:sqlite";
import { beforeAll, describe, expect, test } from "bun:test";
import { layoutOf } from "../../internal/config/layout.ts";
import { until } from "../harness/basics.ts";
import { basic, cookieOf, enter, NAVIGATION, openSocket, startEcho, startEntry } from "../harness/gate.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const PEOPLE = "access:\n  people: [ada@a.test, 'group:family']\n";
const APIS = "apis:\n  sink@example.test:\n";
const SINK = `const fetch = async (request) => Response.json((await request.arrayBuffer()).byteLength);
export const api = { fetch }, assets = { fetch };`;
const SCRIPT = basic("backup", "pä:ss");
let walnut, smtp, cookie;

const get = (url, headers, init) => walnut.fetch(`https://${url}`, { headers, ...init });
const status = async (...args) => (await get(...args)).status;
const seen = async (...args) => (await (await get(...args)).json()).headers;
const from = (address) => ({ "x-forwarded-for": address });
const chunked = (size) => ({
  method: "POST",
  body: new Blob([`"${"x".repeat(size - 2)}"`]).stream().pipeThrough(new TransformStream()),
});

beforeAll(async () => {
  smtp = await startSmtp();
  const proxy = startEcho();
  walnut = await readyWalnut({
    env: { WALNUT_TRUST_PROXY: "127.0.0.1", container: "test" },
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/sink@example.test/index.js": SINK,
      "sites/example.test.yml": `${proxy}${APIS}${PEOPLE}  passwords: { backup: "pä:ss" }
  skip-from: 192.168.1.0/24
  open: [/health, /hooks/]
rules:
  - { path: /hooks/in, rewrite: /admin }
  - { path: /hooks/out, rewrite: /health }`,
      "sites/example.test#public.yml": proxy,
      "sites/example.test#club.yml": `${proxy}${PEOPLE}`,
      "sites/example.test#home.yml": `${proxy}access: { from: lan }`,
      "sites/*.wild.test.yml": `${proxy}${PEOPLE}`,
      "sites/files.test.yml": `spa: true\n${PEOPLE}  open: /pub\n`,
      "sites/files.test/index.html": "secret",
      "sites/files.test/404.html": "secret",
      "sites/files.test/_redirects": "/pub/in /index.html 200\n/pub/gone /index.html 404",
      "sites/files.test/assets/app-1a2b3c4d.js": "",
      "sites/files.test/pub/a.txt": "open",
      "sites/script.test.yml": `${proxy}${APIS}access: { passwords: { backup: "pä:ss" } }`,
      "sites/lan.test.yml": `${proxy}${APIS}plain-http: true\naccess: { from: [lan, 203.0.113.0/24] }`,
      "sites/limited.test.yml": `${proxy}${APIS}rate-limit: 3/h`,
      "sites/small.test.yml": `${proxy}${APIS}body-limit: 1KB`,
    },
  });
  await walnut.ok(["user", "set", "ada@a.test", "--name", "Åda 李", "--groups", "family,admins"]);
  cookie = await enter(walnut, smtp, "https://example.test/", "ada@a.test");
});

describe("people", () => {
  test("a navigation returns to the same URL, with a code that works once and only in that browser", async () => {
    const url = `${walnut.origin("files.test")}/a%2Fb//c?d=e&f=%20`;
    const { verifier, back } = await startEntry(walnut, smtp, url, "ada@a.test");
    const other = cookieOf(await get("files.test/", NAVIGATION));
    for (const headers of [{}, { cookie: other }])
      expect(cookieOf(await walnut.fetch(back, { headers }))).toBeUndefined();
    const elsewhere = back.replace("files.test", "example.test");
    expect(cookieOf(await walnut.fetch(elsewhere, { headers: { cookie: verifier } }))).toBeUndefined();
    const reply = await walnut.fetch(back, { headers: { cookie: verifier } });
    expect(reply.headers.get("location")).toBe(url);
    expect(reply.headers.get("set-cookie")).toMatch(
      /^__Host-[^;]+; Max-Age=\d+; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
    );
    expect(cookieOf(await walnut.fetch(back, { headers: { cookie: verifier } }))).toBeUndefined();

    const asset = await get("files.test/assets/app-1a2b3c4d.js", { cookie: cookieOf(reply) });
    expect(asset.headers.get("cache-control")).toBe("private, max-age=31536000, immutable");
  });

  test("anything but a navigation gets 401, and only a script is asked for a password", async () => {
    const challenge = async (...args) => (await get(...args)).headers.get("www-authenticate")?.split(" ")[0];
    expect(await status("example.test/", NAVIGATION)).toBe(302);
    expect(await status("example.test/", NAVIGATION, { method: "POST" })).toBe(401);
    expect(await refusal(get("example.test/.well-known/acme-challenge/other"))).toBe("401 E_NO_TOKEN");
    expect(await challenge("example.test/")).toBe("Basic");
    expect(await challenge("example.test/", { "sec-fetch-dest": "image" })).toBe("Cookie");
    expect(await challenge("script.test/", NAVIGATION)).toBe("Basic");
    expect(await openSocket(walnut, "example.test")).toBeUndefined();
  });

  test("the sign-in page leads only to the site's own hosts", async () => {
    const link = (more) =>
      `cloud.example.test/sign-in?${new URLSearchParams({ site: "files.test", to: "/", challenge: "c".repeat(43), ...more })}`;
    expect(await status(link({}))).toBe(200);
    expect(await status(link({ site: "*.wild.test", host: "a.wild.test" }))).toBe(200);
    const wrong = [
      { to: "@else.test/" },
      { host: "example.test" },
      { site: "lan.test" },
      { site: "*.wild.test", host: "else.test/.wild.test" },
    ];
    for (const more of wrong) expect(await status(link(more))).toBe(404);
  });

  test("the upstream learns who it is, and never sees Walnut's cookie or a client's own Remote-User", async () => {
    const forged = { Remote_User: "root", "remote-groups": "root", "Remote.Email": "root", connection: "Remote-Name" };
    const told = await seen("example.test/", { ...forged, cookie: `a=1; ${cookie}; b=2` });
    expect(told).toMatchObject({
      "remote-user": "ada@a.test",
      "remote-email": "ada@a.test",
      "remote-groups": "admins,family",
      cookie: "a=1; b=2",
    });
    expect(Buffer.from(told["remote-name"], "latin1").toString()).toBe("Åda 李");
    expect(JSON.stringify(told)).not.toContain("root");
    expect(JSON.stringify(await seen("example.test/health", forged))).not.toMatch(/remote/i);
    expect((await seen("example.test/health", { cookie }))["remote-user"]).toBe("ada@a.test");
    expect((await seen("example.test/public/", { cookie })).cookie).toBeUndefined();
  });

  test("a cookie opens one site's pages on one host, and no package door", async () => {
    const token = cookie.split("=")[1];
    const club = await enter(walnut, smtp, "https://example.test/club/", "ada@a.test");
    const wild = await enter(walnut, smtp, "https://a.wild.test/", "ada@a.test");
    expect(await status("example.test/club/", { cookie: `${cookie}; ${club}` })).toBe(200);
    expect(await status("example.test/club/", { cookie: `${club.split("=")[0]}=${token}` })).toBe(401);
    expect([await status("a.wild.test/", { cookie: wild }), await status("b.wild.test/", { cookie: wild })]).toEqual([
      200, 401,
    ]);
    expect(await status("files.test/", { cookie })).toBe(401);
    const mixed = `${cookie.split(".")[0]}.${club.split(".")[1]}`;
    expect(await status("example.test/", { cookie: mixed })).toBe(401);
    expect(await status("api.example.test/api/sink@example.test/", { cookie }, { token })).toBe(401);
    expect(await status("example.test/", { cookie: cookie.replace(token, await walnut.token("example.test")) })).toBe(
      401,
    );
  });

  test("neither cookie nor password counts for a write or a WebSocket from another origin", async () => {
    const [own, sibling] = [walnut.origin("example.test"), walnut.origin("blog.example.test")];
    for (const credential of [{ cookie }, { authorization: SCRIPT }]) {
      const post = (headers) => status("example.test/", { ...credential, ...headers }, { method: "POST" });
      expect([await post({ origin: own }), await post({})]).toEqual([200, 200]);
      for (const headers of [{ origin: sibling }, { origin: "null" }, { "sec-fetch-site": "same-site" }])
        expect(await post(headers)).toBe(401);
      expect(await status("example.test/", { ...credential, "sec-fetch-site": "cross-site" })).toBe(200);
      expect(await openSocket(walnut, "example.test", { ...credential, origin: own })).toBeDefined();
      expect(await openSocket(walnut, "example.test", { ...credential, origin: sibling })).toBeUndefined();
    }
  });

  test("no shared cache may keep a reply from behind the gate", async () => {
    const query = new URLSearchParams({
      "Cache-Control": "Public, max-age=60, s-maxage=600",
      "CDN-Cache-Control": "max-age=9",
    });
    const caching = async (...args) => {
      const { headers } = await get(...args);
      return [headers.get("cache-control"), headers.get("cdn-cache-control")];
    };
    expect(await caching(`example.test/?${query}`, { cookie })).toEqual(["private, max-age=60", null]);
    expect(await caching("example.test/", from("192.168.1.5"))).toEqual(["private", null]);
    expect(await caching(`lan.test/?${query}`, from("10.0.0.1"))).toEqual(["private, max-age=60", null]);
    expect(await caching(`example.test/health?${query}`)).toEqual([...query.values()]);
  });

  test("a signed-in request reads no session from the database", async () => {
    using database = new Database(layoutOf(walnut.root).database);
    database.run("PRAGMA busy_timeout = 10000; ALTER TABLE cloud_sessions RENAME TO hidden");
    const whileHidden = await status("example.test/", { cookie });
    database.run("ALTER TABLE hidden RENAME TO cloud_sessions");
    expect(whileHidden).toBe(200);
  });

  test("signup follows people, and is nobody where there are only passwords", async () => {
    await issuerOf(walnut, smtp).ask("eve@a.test");
    await issuerOf(walnut, smtp, "script.test").ask("bo@a.test");
    expect((await issuerOf(walnut, smtp).signIn("ada@a.test")).access_token).toBeString();
    expect(smtp.messages).toEqual([]);
  });
});

test("an open path leads to nothing private: not by a rewrite, an app's index or the 404 page", async () => {
  for (const path of ["/health", "/health/db", "/hooks/x", "/hooks/out"])
    expect(await status(`example.test${path}`)).toBe(200);
  for (const path of ["/healthy", "/Health", "/hooks", "/hooks/in"])
    expect(await status(`example.test${path}`)).toBe(401);
  expect(await refusal(get("files.test/pub/a.txt"))).toBe("200 open");
  for (const path of ["/pub/in", "/pub/gone", "/pub/page", "/pub/none.png"]) {
    for (const headers of [NAVIGATION, {}])
      expect(await refusal(get(`files.test${path}`, headers))).not.toMatch(/^200|secret/);
  }
});

test("a password admits and stays with Walnut; wrong ones slow only their sender", async () => {
  const told = await seen("script.test/", { authorization: SCRIPT });
  expect([told["remote-user"], told.authorization]).toEqual(["backup", undefined]);
  expect((await seen("example.test/health", { authorization: SCRIPT })).authorization).toBeUndefined();
  expect((await seen("example.test/", { cookie, authorization: "Bearer own" })).authorization).toBe("Bearer own");

  // A browser sends a saved password to the other sites of the host too.
  expect((await seen("example.test/public/", { authorization: SCRIPT })).authorization).toBeUndefined();
  expect(
    (await seen("example.test/home/", { authorization: SCRIPT, ...from("10.0.0.1") })).authorization,
  ).toBeUndefined();
  expect((await seen("example.test/public/", { authorization: basic("own", "x") })).authorization).toBe(
    basic("own", "x"),
  );

  const guess = (password, address, path = "/") =>
    get(`example.test${path}`, { authorization: basic("backup", password), ...from(address) });
  expect(await refusal(guess("wrong", "2001:db8::1"))).toBe("401 E_BAD_TOKEN");
  // An open path tells a right password from a wrong one too, so guesses count there.
  await until(
    async () =>
      (await guess("wrong", "2001:db8::2", "/health")).ok && (await guess("pä:ss", "2001:db8::3")).status === 429,
  );
  expect((await guess("pä:ss", "2001:db8:1::1")).status).toBe(200);
  expect(await status("example.test/", { cookie, ...from("2001:db8::1") })).toBe(200);
});

test("from holds at every door, and lan is neither loopback nor a carrier's range", async () => {
  const doors = [
    "lan.test/",
    "api.lan.test/api/sink@example.test/public/",
    "assets.lan.test/assets/sink@example.test/public/",
  ];
  for (const address of ["192.168.0.9", "fe80::1", "203.0.113.7"]) {
    for (const url of doors) expect(await status(url, from(address))).toBe(200);
  }
  for (const address of ["127.0.0.1", "100.64.0.1", "10.0.0.1, 198.51.100.1"]) {
    for (const url of [...doors, "webhooks.lan.test/", "assets.lan.test/session"])
      expect(await status(url, from(address))).toBe(403);
  }
  expect((await walnut.fetch("http://lan.test/")).status).toBe(403);
  expect(await status("example.test/", from("192.168.2.5"))).toBe(401);
  expect((await walnut.admin("/check")).warnings.join()).toContain("access.from trusts private addresses");
});

test("rate-limit counts an IPv4 address or an IPv6 /64, over all of a site's doors", async () => {
  for (const host of [1, 2, 3]) expect(await status("limited.test/", from(`2001:db8::${host}`))).toBe(200);
  const origin = walnut.origin("limited.test");
  const { status: code, headers } = await get("api.limited.test/api/sink@example.test/public/", {
    origin,
    ...from("2001:db8::4"),
  });
  expect([code, headers.get("access-control-allow-origin")]).toEqual([429, origin]);
  expect(Number(headers.get("retry-after"))).toBeWithin(1000, 1201);
  expect(await status("limited.test/", from("2001:db8:1::1"))).toBe(200);
});

test.each([
  "small.test/",
  "api.small.test/api/sink@example.test/public/",
  "assets.small.test/assets/sink@example.test/public/",
])("body-limit holds at %s, with a length or without", async (url) => {
  const json = { "content-type": "application/json" };
  expect(await status(url, json, chunked(1024))).toBe(200);
  expect(await refusal(get(url, json, chunked(1025)))).toBe("413 E_TOO_LARGE");
  expect(await refusal(get(url, json, { json: "x".repeat(1023) }))).toBe("413 E_TOO_LARGE");
});

test("a broken file that adds access closes every door, and no other site takes its place", async () => {
  walnut.write({
    "sites/small.test.yml": `${APIS}acess:\n  people: ada@a.test\n`,
    "sites/example.test#new.yml": "pages: .\naccess: [",
  });
  await until(async () => (await status("small.test/")) === 503 && (await status("example.test/new/health")) === 503);
  expect(await status("api.small.test/api/sink@example.test/public/")).toBe(503);
  expect(await walnut.ok(["site", "access", "small.test"])).toEndWith("Nobody can open it until its file is mended.");
  expect((await walnut.admin("/check")).problems.join()).toContain(
    'did you mean "access"? (the site is meant to be private',
  );
});

test("site access changes who can open a site, at once", async () => {
  const access = (...flags) => walnut.ok(["site", "access", "files.test", ...flags]);
  expect(await access("--public")).toEndWith("Anyone can open it.");
  expect(await status("files.test/")).toBe(200);
  expect(await access("--people", "b.test, group:Family", "--open", "/a,/b/", "--from", "anywhere")).toEndWith(
    "These people can sign in: b.test, group:family.\nThese paths need no sign-in: /a, /b/.",
  );
  expect(await status("files.test/")).toBe(401);
});

test("a cookie outlives a restart and a new signing key, but not the revocation of its own", async () => {
  await walnut.stop();
  await walnut.start();
  const rotate = (revoke) =>
    walnut.admin("/issuer/rotate", {
      method: "POST",
      body: JSON.stringify({ revoke }),
      headers: { "content-type": "application/json" },
    });
  await rotate(false);
  expect(await status("example.test/", { cookie })).toBe(200);
  await rotate(true);
  expect(await status("example.test/", { cookie })).toBe(401);
});
