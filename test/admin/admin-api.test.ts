import { beforeAll, describe, expect, test } from "bun:test";
import { Validator } from "@seriousme/openapi-schema-validator";
import { until } from "../harness/basics.ts";
import { readyWalnut, refusal, Walnut } from "../harness/walnut.ts";

let walnut;
let token;

beforeAll(async () => {
  walnut = await readyWalnut({ files: { "sites/docs.example.test/index.html": "docs" } });
  token = await walnut.ok(["token", "--admin"]);
});

const call = (path, options) => walnut.fetch(`https://api.cloud.example.test/api/walnut${path}`, options);
const read = async (path, options) => (await call(path, { token, ...options })).json();
const linkSecret = async () => new URL(await walnut.ok(["login"])).hash.replace("#login=", "");

describe("admin tokens", () => {
  test("are needed for every route but health and sign-in", async () => {
    const open = [];
    for (const [path, operations] of Object.entries((await read("/openapi.json")).paths)) {
      for (const method of Object.keys(operations)) {
        const answer = await refusal(call(path.replace(/\{\w+\}/g, "x"), { method }));
        if (answer !== "401 E_NO_TOKEN") open.push(path);
      }
    }
    expect(open.sort()).toEqual([
      "/health",
      "/login/codes",
      "/login/codes/redeem",
      "/login/links/redeem",
      "/login/passkeys",
      "/login/passkeys/redeem",
    ]);
    expect(await refusal(call("/nothing"))).toBe("401 E_NO_TOKEN");
    expect(await refusal(call("/nothing", { token }))).toBe("404 E_NOT_FOUND");
    expect(await refusal(call(`/status?access_token=${token}`))).toBe("400 E_TOKEN_IN_QUERY");
  });

  test("are not site tokens, whatever the site", async () => {
    const forSite = await walnut.token("example.test");
    const { error } = await (await call("/status", { token: forSite })).json();
    expect(error).toEqual({ code: "E_BAD_TOKEN", message: expect.not.stringContaining("revoked") });
  });

  test("are listed without the token itself, and stop working when revoked", async () => {
    const laptop = await walnut.ok(["token", "--admin", "--sub", "laptop", "--ttl", "30d"]);
    expect((await read("/status", { token: laptop })).domain).toBe("example.test");
    const { id, ...record } = (await walnut.json(["token", "list"])).find(({ name }) => name === "laptop");
    expect(record).toEqual({
      name: "laptop",
      scope: "admin",
      createdAt: expect.any(Number),
      expiresAt: record.createdAt + 30 * 86_400_000,
      usedAt: expect.any(Number),
    });
    expect(await walnut.ok(["token", "revoke", id])).toBe("Revoked 1 token.");
    expect(await refusal(call("/status", { token: laptop }))).toBe("401 E_BAD_TOKEN");
    expect((await walnut.cli(["token", "revoke", id])).stderr).toContain("no admin token has that id");
    expect((await call("/status", { token })).status).toBe(200);
  });

  test("with a narrow scope open no route outside it", async () => {
    const { paths } = await read("/openapi.json");
    async function openedBy(flags, site) {
      const narrow = await walnut.ok(["token", ...flags]);
      const opened = [];
      for (const [path, operations] of Object.entries(paths)) {
        for (const [method, { security }] of Object.entries(operations)) {
          if (security.length === 0) continue;
          const reply = await call(path.replace(/\{\w+\}/g, site), { method, token: narrow });
          if (reply.status !== 403) opened.push(`${method} ${path}`);
        }
      }
      return opened.sort();
    }
    expect(await openedBy(["--metrics"], "docs.example.test")).toEqual(["get /metrics"]);
    expect(await openedBy(["--deploy", "docs.example.test"], "example.test")).toEqual([]);
    expect(await openedBy(["--deploy", "Docs.example.test"], "docs.example.test")).toEqual([
      "get /sites/{name}/releases",
      "post /sites/{name}/releases",
      "post /sites/{name}/rollback",
    ]);
  });

  test("do not open the routes that are for the server's own command line", async () => {
    expect(await refusal(call("/tokens", { method: "DELETE", token }))).toBe("403 E_FORBIDDEN");
  });

  test.each([
    [["--admin", "--metrics"], "give --site and --sub, or --admin"],
    [["--deploy", "not a host"], "is not a site name"],
    [["--admin", "--ttl", "11y"], "at most 10y"],
    [["revoke", "."], "that is not an id"],
  ])("token %j is refused", async (args, message) => {
    const { code, stdout, stderr } = await walnut.cli(["token", ...args]);
    expect(stderr).toContain(message);
    expect([code > 0, stdout]).toEqual([true, ""]);
  });
});

test("a sign-in link works once, even for racing callers", async () => {
  const secret = await linkSecret();
  const replies = await Promise.all([1, 2, 3].map(() => call("/login/links/redeem", { json: { secret } })));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401]);
  const session = await replies.find(({ ok }) => ok).json();
  expect((await read("/status", { token: session.token })).running).toBe(true);
  await walnut.logged("signed in to the dashboard by link");
  for (const hidden of [secret, session.token, token]) expect(walnut.output).not.toContain(hidden);
});

test("an IP address has no dashboard, so it gets no link", async () => {
  const bare = new Walnut();
  expect(await bare.ok(["setup", "--domain", "127.0.0.1"])).not.toContain("Dashboard");
  expect((await bare.cli(["login"])).stderr).toContain("the dashboard needs a domain");
});

test("only the dashboard's origin may call from a browser", async () => {
  const allowed = async (host) =>
    (await call("/health", { headers: { origin: walnut.origin(host) } })).headers.get("access-control-allow-origin");
  expect(await allowed("cloud.example.test")).toBe(walnut.origin("cloud.example.test"));
  expect(await allowed("example.test")).toBeNull();
});

test("the OpenAPI description is valid, and sorts a route's inputs into path, query and body", async () => {
  const description = await read("/openapi.json");
  expect(await new Validator().validate(description)).toEqual({ valid: true });
  const { servers, paths } = description;
  expect(servers).toEqual([{ url: `${walnut.origin("api.cloud.example.test")}/api/walnut` }]);
  expect(paths["/tokens/{id}"].delete.parameters).toMatchObject([{ name: "id", in: "path", required: true }]);
  expect(paths["/traffic"].get.parameters).toMatchObject([{ name: "range", in: "query", required: false }]);
  expect(paths["/login/codes"].post.requestBody.content["application/json"].schema.required).toEqual(["email"]);
  expect(paths["/tokens"].delete).toBeUndefined();
});

test("health needs no token, and tells nothing else", async () => {
  expect(await (await call("/health")).json()).toEqual({ status: "ok" });
});

test("a broken site file needs attention, in status, metrics and the log", async () => {
  const after = (await read("/logs")).at(-1).id;
  walnut.write({ "sites/broken.example.test.yml": "pagez: ./x\n" });
  expect(await walnut.ok(["status"])).toMatch(/Needs attention\n.*broken.example.test.yml line 1/);
  expect(await (await call("/metrics", { token })).text()).toContain('walnut_attention{level="error"} 1\n');
  const lines = await read(`/logs?after=${after}`);
  expect(lines.filter(({ message }) => message.includes("pagez"))).toHaveLength(1);
  expect(lines.every(({ id }) => id > after)).toBe(true);
  expect(await refusal(call("/logs?after=soon", { token }))).toBe("400 E_INVALID");
});

test("requests are counted by host and by minute, and the chart outlasts a restart", async () => {
  for (const path of ["/", "/", "/missing"]) await walnut.fetch(`https://docs.example.test${path}`);
  await walnut.fetch("http://made-up.test/api/walnut/init");
  const metrics = await (await call("/metrics", { token })).text();
  expect(metrics).toContain('walnut_http_requests_total{host="docs.example.test",status="2xx"} 2\n');
  expect(metrics).toContain('walnut_http_requests_total{host="docs.example.test",status="4xx"} 1\n');
  expect(metrics).toContain('walnut_http_requests_total{host="other",status="4xx"} 1\n');
  expect(metrics).not.toContain("made-up");

  async function charted(range) {
    const { points } = await read(`/traffic?range=${range}`);
    return ["requests", "clientErrors", "serverErrors"].map((key) => points.reduce((sum, at) => sum + at[key], 0));
  }
  expect(await charted("hour")).toEqual([4, 2, 0]);
  await walnut.stop();
  await walnut.start();
  for (const range of ["hour", "day", "week"]) expect(await charted(range)).toEqual([4, 2, 0]);
});

test("with several workers, every request is counted once", async () => {
  await walnut.stop();
  await walnut.start(["--workers", "2"]);
  const fresh = { keepalive: false, headers: { connection: "close" } };
  for (let sent = 0; sent < 40; sent++) await walnut.fetch("https://docs.example.test/", fresh);
  const counted = 'walnut_http_requests_total{host="docs.example.test",status="2xx"} 40\n';
  await until(async () => (await (await call("/metrics", { token, ...fresh })).text()).includes(counted));
});

test("revoke --all ends every token and unused link", async () => {
  const secret = await linkSecret();
  expect(await walnut.ok(["token", "revoke", "--all"])).toMatch(/^Revoked \d+ tokens/);
  expect(await refusal(call("/status", { token }))).toBe("401 E_BAD_TOKEN");
  expect(await refusal(call("/login/links/redeem", { json: { secret } }))).toBe("401 E_BAD_CODE");
  expect(await walnut.ok(["token", "list"])).toBe("There are no admin tokens.");
});

test("after a change of domain, the listed tokens and an unused link work at the new name, and nothing at the old", async () => {
  const [token, secret] = [await walnut.ok(["token", "--admin"]), await linkSecret()];
  expect((await call("/domain", { token, method: "PUT", json: { domain: "moved.test" } })).status).toBe(200);
  await walnut.certified("api.cloud.moved.test");
  const moved = (path, options) => walnut.fetch(`https://api.cloud.moved.test/api/walnut${path}`, options);
  const listed = await (await moved("/tokens", { token })).json();
  expect(listed.map(({ id }) => id)).toContain(JSON.parse(Buffer.from(token.split(".")[1], "base64url")).jti);
  expect((await moved("/login/links/redeem", { json: { secret } })).status).toBe(200);
  const tls = { serverName: "api.cloud.example.test", rejectUnauthorized: false };
  expect((await call("/status", { token, tls })).ok).toBe(false);
});
