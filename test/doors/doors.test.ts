import { beforeAll, describe, expect, test } from "bun:test";
import { once } from "node:events";
import { connect } from "node:http2";
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { atEnd } from "../harness/basics.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const ECHO = `
let reached = 0;
const door = {
  async fetch(request, env) {
    const { pathname, search, searchParams } = new URL(request.url);
    if (pathname === "/public/reached") return Response.json(reached);
    reached++;
    if (pathname === "/public/quiet") {
      return new Response(new ReadableStream({ cancel: () => console.log("listener left") }), { headers: { "content-type": "text/event-stream" } });
    }
    if (pathname === "/reply") {
      const { body, ...init } = JSON.parse(searchParams.get("as"));
      return new Response(body, init);
    }
    const { site, packageId, apiUrlPrefix, config, user } = env;
    const headers = Object.fromEntries(request.headers);
    return Response.json({ path: pathname, search, headers, body: await request.text(), site, packageId, apiUrlPrefix, config, user });
  },
};
export { door as api, door as assets, door as webhooks };`;

const [API, ASSETS, WEBHOOKS] = ["api", "assets", "webhooks"].map(
  (door) => `https://${door}.example.test/${door}/echo@example.com`,
);
const replyAs = (base, reply) => `${base}/reply?as=${encodeURIComponent(JSON.stringify(reply))}`;
let walnut, token, cookie;

/** The refusal of a request, having checked that the package never saw it. */
async function stopped(send) {
  const reached = async () => (await walnut.fetch(`${API}/public/reached`)).json();
  const before = await reached();
  const result = await send();
  expect(await reached()).toBe(before);
  return result;
}
const refused = (url, init) => stopped(() => refusal(walnut.fetch(url, init)));
const echo = async (url, init) => (await walnut.fetch(url, init)).json();

beforeAll(async () => {
  walnut = await readyWalnut({
    files: {
      "packages/rest/echo@example.com/index.js": ECHO,
      "packages/rest/other@example.com/index.js": ECHO,
      "sites/example.test/index.html": "home",
      "sites/example.test.yml":
        "origins: [https://app.example.org]\napis:\n  echo@example.com:\n    config: { greeting: Hi }\n",
      "sites/example.test#docs.yml": "origins: ['*', 'Capacitor://LocalHost/']\napis:\n  other@example.com:\n",
    },
  });
  token = await walnut.token("example.test");
  const session = await walnut.fetch("https://assets.example.test/session", { method: "POST", token });
  cookie = session.headers.get("set-cookie").split(";")[0];
});

describe.each([API, ASSETS, WEBHOOKS])("%s", (base) => {
  test("needs a valid token, except under /public/", async () => {
    expect(await refused(`${base}/notes`)).toBe("401 E_NO_TOKEN");
    expect(await refused(`${base}/publicity`)).toBe("401 E_NO_TOKEN");
    expect(await refused(`${base}/public/x`, { token: "nonsense" })).toBe("401 E_BAD_TOKEN");
    expect(await echo(`${base}/public/x`)).toMatchObject({ path: "/public/x", user: null });
  });

  test("is closed over plain HTTP, whatever a stranger's header claims", async () => {
    const headers = { "x-forwarded-proto": "https" };
    expect(await refused(`${base.replace("https", "http")}/public/x`, { token, headers })).toBe("403 E_HTTPS_REQUIRED");
  });

  test("does not know a package that the site has not granted", async () => {
    expect(await refused(`${base.replace("echo@", "other@")}/public/x`, { token })).toBe("404 E_NOT_FOUND");
  });

  test("passes no credentials in, and no cookie out", async () => {
    const { headers } = await echo(`${base}/x`, { token, headers: { cookie: "a=b", "x-forwarded-for": "10.1.1.1" } });
    expect([headers.authorization, headers.cookie, headers["x-forwarded-for"]]).toEqual([
      undefined,
      undefined,
      "127.0.0.1",
    ]);
    const reply = await walnut.fetch(replyAs(base, { status: 204, headers: { "set-cookie": "a=b" } }), { token });
    expect([reply.status, reply.headers.get("set-cookie")]).toEqual([204, null]);
  });

  test("lets no package set what holds for the whole host", async () => {
    const names = ["strict-transport-security", "alt-svc", "clear-site-data", "service-worker-allowed", "refresh"];
    names.push("nel", "report-to", "reporting-endpoints", "content-security-policy-report-only", "set-cookie2");
    names.push("x-accel-redirect", "x-sendfile", "x-harmless");
    const headers = Object.fromEntries(names.map((name) => [name, "1"]));
    const reply = await walnut.fetch(replyAs(base, { status: 204, headers }), { token });
    expect(names.filter((name) => reply.headers.has(name))).toEqual(["x-harmless"]);
  });

  test.each([
    "/public/../x",
    "/public/%2e%2e/x",
    "/public/..%2fx",
    "/public\\..\\x",
    "/public/..%5cx",
    "/public%2fx",
    "/public/%00",
  ])("%s is not public", async (path) => {
    const { host, pathname } = new URL(base);
    const reply = await stopped(() => walnut.raw(host, `GET ${pathname}${path} HTTP/1.1`, `Host: ${host}`));
    expect(reply).toMatch(/^HTTP\/1.1 40[01]/);
  });

  test("the package sees the path that the rule saw", async () => {
    expect(await echo(`${base}//%70ublic//a%20b`)).toMatchObject({ path: "/public/a%20b" });
  });
});

describe("tokens", () => {
  test("are ES256, from the cloud host, for one site", () => {
    expect(decodeProtectedHeader(token)).toMatchObject({ alg: "ES256", kid: expect.any(String) });
    expect(decodeJwt(token)).toMatchObject({
      iss: walnut.origin("cloud.example.test"),
      aud: "example.test",
      sub: "alice",
    });
  });

  test("that are forged, unsigned or meant for something else open nothing", async () => {
    const signed = (alg, key) =>
      new SignJWT(decodeJwt(token)).setProtectedHeader({ ...decodeProtectedHeader(token), alg }).sign(key);
    for (const wrong of [
      await signed("ES256", (await generateKeyPair("ES256")).privateKey),
      await signed("HS256", new Uint8Array(32)),
      new UnsecuredJWT(decodeJwt(token)).encode(),
      await walnut.token("example.test#docs"),
      await walnut.ok(["token", "--admin"]),
      cookie.split("=")[1],
    ]) {
      for (const base of [API, ASSETS, WEBHOOKS])
        expect(await refused(`${base}/x`, { token: wrong })).toBe("401 E_BAD_TOKEN");
    }
  });

  test("past the length limit are refused with it", async () => {
    const reply = await stopped(() => walnut.fetch(`${API}/x`, { token: token.padEnd(8193, "a") }));
    expect([reply.status, await reply.text()]).toEqual([401, expect.stringContaining("limit of 8192")]);
  });

  test("of a site do not open the admin API", async () => {
    const url = "https://api.cloud.example.test/api/walnut/status";
    expect(await refusal(walnut.fetch(url))).toBe("401 E_NO_TOKEN");
    expect(await refusal(walnut.fetch(url, { token }))).toBe("401 E_BAD_TOKEN");
    expect(await echo(url, { token: await walnut.ok(["token", "--admin"]) })).toMatchObject({ domain: "example.test" });
  });
});

describe("the api door", () => {
  test("gives the package its env, and an id for each subject", async () => {
    const seen = await echo(`${API}/notes?a=1`, { token, json: { text: "é" } });
    expect(seen).toMatchObject({
      path: "/notes",
      search: "?a=1",
      body: '{"text":"é"}',
      site: "example.test",
      packageId: "echo@example.com",
      apiUrlPrefix: `${walnut.origin("api.example.test")}/api/echo@example.com`,
      config: { greeting: "Hi" },
    });
    const idOf = async (sub) => (await echo(`${API}/x`, { token: await walnut.token("example.test", sub) })).user.id;
    expect(await idOf("alice")).toBe(seen.user.id);
    expect(await idOf("bob")).not.toBe(seen.user.id);
  });

  test.each([
    ["text/plain", "{}", "415 E_UNSUPPORTED_TYPE"],
    ["application/x-www-form-urlencoded", "a=1", "415 E_UNSUPPORTED_TYPE"],
    ["application/json", "{oops", "400 E_BAD_JSON"],
  ])("refuses a %s body of %s", async (type, body, expected) => {
    expect(await refused(`${API}/x`, { token, method: "POST", body, headers: { "content-type": type } })).toBe(
      expected,
    );
  });

  test("takes no token from the query or a cookie", async () => {
    expect(await refused(`${API}/public/x?access_token=${token}`)).toBe("400 E_TOKEN_IN_QUERY");
    expect(await refused(`${API}/x?jwt=${token}`, { token })).toBe("400 E_TOKEN_IN_QUERY");
    expect(await refused(`${API}/x`, { headers: { cookie } })).toBe("401 E_NO_TOKEN");
  });

  test.each([
    ["text/html", "<p>", "502 E_BAD_REPLY"],
    ["application/json", "<p>", "502 E_BAD_REPLY"],
    ["application/x-ndjson", "1\n2\n", "200 1\n2\n"],
    ["text/event-stream", "data: 1\n\n", "200 data: 1\n\n"],
    ["text/html", "", "200 "],
  ])("judges a %s reply of %j", async (type, body, expected) => {
    expect(await refusal(walnut.fetch(replyAs(API, { body, headers: { "content-type": type } }), { token }))).toBe(
      expected,
    );
  });

  test("opens a quiet event stream over HTTP/2, and tells the package when its listener leaves", async () => {
    const session = connect(`https://127.0.0.1:${walnut.httpsPort}`, { servername: "api.example.test", ca: walnut.ca });
    atEnd(() => session.destroy());
    const stream = session.request({ ":authority": "api.example.test", ":path": "/api/echo@example.com/public/quiet" });
    expect((await once(stream, "response"))[0][":status"]).toBe(200);
    session.destroy();
    await walnut.logged("listener left");
  });

  test("never compresses", async () => {
    const reply = await walnut.fetch(`${API}/x`, {
      token,
      json: "a".repeat(50_000),
      headers: { "accept-encoding": "gzip, br" },
    });
    expect([reply.status, reply.headers.get("content-encoding")]).toEqual([200, null]);
  });

  test("lets no package compress", async () => {
    const headers = { "content-type": "application/x-ndjson", "content-encoding": "gzip" };
    const reply = await walnut.fetch(replyAs(API, { body: "1", headers }), { token, decompress: false });
    expect(await refusal(reply)).toBe("502 E_BAD_REPLY");
  });

  test("has CORS for the site's origins only", async () => {
    const preflight = (origin) => ({ method: "OPTIONS", headers: { origin, "access-control-request-method": "POST" } });
    for (const origin of [walnut.origin("example.test"), "https://app.example.org"]) {
      const reply = await stopped(() => walnut.fetch(`${API}/x`, preflight(origin)));
      expect([reply.status, reply.headers.get("access-control-allow-origin")]).toEqual([204, origin]);
    }
    expect(await refused(`${API}/x`, preflight("https://other.example"))).toBe("403 E_FORBIDDEN");
    const loosened = replyAs(API, { status: 204, headers: { "access-control-allow-origin": "*" } });
    const reply = await walnut.fetch(loosened, { token, headers: { origin: "https://other.example" } });
    expect(reply.headers.get("access-control-allow-origin")).toBeNull();
  });

  test("lets any origin call where `origins` has *, but only a named one with cookies", async () => {
    const allowed = async (origin) => {
      const { headers } = await walnut.fetch("https://assets.example.test/docs/session", { headers: { origin } });
      return ["origin", "credentials"].map((name) => headers.get(`access-control-allow-${name}`));
    };
    expect(await allowed("https://other.example")).toEqual(["*", null]);
    expect(await allowed("capacitor://localhost")).toEqual(["capacitor://localhost", "true"]);
  });

  test("of a mounted site is under its path", async () => {
    const url = "https://api.example.test/docs/api/other@example.com/x";
    expect(await echo(url, { token: await walnut.token("example.test#docs") })).toMatchObject({
      site: "example.test#docs",
      path: "/x",
    });
    expect(await refusal(walnut.fetch(url, { token }))).toBe("401 E_BAD_TOKEN");
  });
});

describe("the assets door", () => {
  test("sets and clears a locked-down cookie", async () => {
    const session = "https://assets.example.test/session";
    const set = (await walnut.fetch(session, { method: "POST", token })).headers.get("set-cookie");
    expect(set).toMatch(/^__Host-.*; Path=\/; HttpOnly; Secure; SameSite=/);
    expect((await walnut.fetch(session, { method: "DELETE" })).headers.get("set-cookie")).toContain("Max-Age=0");
    expect(await refused(session, { method: "POST", headers: { cookie } })).toBe("401 E_NO_TOKEN");
  });

  test("lets the cookie read as the same user, but not write", async () => {
    expect((await echo(`${ASSETS}/x`, { headers: { cookie } })).user).toEqual((await echo(`${API}/x`, { token })).user);
    expect(await refused(`${ASSETS}/x`, { method: "PUT", body: "bytes", headers: { cookie } })).toBe("401 E_NO_TOKEN");
    expect(await echo(`${ASSETS}/x`, { method: "PUT", body: "bytes", token })).toMatchObject({ body: "bytes" });
  });

  test("takes no token from the query", async () => {
    expect(await refused(`${ASSETS}/public/x?access_token=${token}`)).toBe("400 E_TOKEN_IN_QUERY");
  });

  test("makes every reply private and inert", async () => {
    const page = {
      body: "<script></script>",
      headers: { "content-type": "text/html", "cache-control": "public, max-age=60" },
    };
    expect((await walnut.fetch(replyAs(ASSETS, page), { token })).headers.toJSON()).toMatchObject({
      "x-content-type-options": "nosniff",
      "content-security-policy": expect.stringMatching(/^sandbox;/),
      "cache-control": "private, max-age=60",
    });
  });
});

describe("the webhooks door", () => {
  test.each([
    ["application/json", '{ "a" : 1 }'],
    ["application/x-www-form-urlencoded", "a=%31&b=+"],
    ["text/xml", "<a> 1 </a>"],
  ])("keeps the bytes of %s, and the token to itself", async (type, body) => {
    const seen = await echo(`${WEBHOOKS}/x?a=1&access_token=${token}`, {
      method: "POST",
      body,
      headers: { "content-type": type },
    });
    expect(seen).toMatchObject({ body, search: "?a=1", user: { claims: { sub: "alice" } } });
  });

  test("leaves the query out of the access log", async () => {
    await walnut.fetch(`${WEBHOOKS}/logged?access_token=${token}`);
    await walnut.logged("echo@example.com/logged");
    expect(walnut.output).not.toContain(token);
  });

  test("refuses other bodies, and cookies", async () => {
    const upload = { token, method: "POST", body: "x", headers: { "content-type": "image/png" } };
    expect(await refused(`${WEBHOOKS}/x`, upload)).toBe("415 E_UNSUPPORTED_TYPE");
    expect(await refused(`${WEBHOOKS}/x`, { headers: { cookie } })).toBe("401 E_NO_TOKEN");
  });
});

test.each([
  [API, 4],
  [WEBHOOKS, 8],
])("%s takes a body of %d MB, and names that limit past it", async (base, megabytes) => {
  const post = (extra) => ({
    token,
    method: "POST",
    headers: { "content-type": "application/json" },
    body: "1".padEnd(megabytes * 2 ** 20 + extra),
  });
  expect((await walnut.fetch(replyAs(base, { status: 204 }), post(0))).status).toBe(204);
  const reply = await stopped(() => walnut.fetch(`${base}/x`, post(1)));
  expect([reply.status, await reply.text()]).toEqual([413, expect.stringContaining(`limit of ${megabytes} MB`)]);
});

test("the pages door never reaches a package", async () => {
  expect(await refused("https://example.test/api/echo@example.com/public/x", { token })).toStartWith("404");
});
