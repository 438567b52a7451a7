import { describe, expect, test } from "bun:test";
import { statSync } from "node:fs";
import { join } from "node:path";
import { lacks, until } from "../harness/basics.ts";
import { withPebble } from "../harness/pebble.ts";
import { refusal, SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

const INIT = "http://anything.test/api/walnut/init";
const ANSWERS = { domain: "example.com", email: "me@example.com", agreeTos: true };
const NAMES = ["", "www.", "api.", "assets.", "webhooks.", "cloud.", "api.cloud."].map(
  (prefix) => `${prefix}example.com`,
);
const token = SETUP_TOKEN;

describe.skipIf(lacks("pebble"))("from an empty folder to a secure site", () => {
  const walnut = new Walnut();
  let pebble;

  test("an unconfigured Walnut prints its link, and serves only setup", async () => {
    pebble = await withPebble(walnut);
    await walnut.start();
    await walnut.logged(`http://127.0.0.1:${walnut.httpPort}/#token=${token}`);
    await walnut.logged("curl -X POST");
    expect(await (await walnut.fetch("http://anything.test/")).text()).toContain("Set up Walnut");
    expect((await walnut.fetch("https://anything.test/", { tls: { rejectUnauthorized: false } })).status).toBe(200);
    expect(await refusal(walnut.fetch("http://anything.test/other"))).toBe("503 E_NOT_CONFIGURED");
    expect(await (await walnut.fetch(INIT, { token })).json()).toMatchObject({
      configured: false,
      termsOfService: expect.stringContaining("data:text/plain"),
      names: [],
    });
    expect(statSync(join(walnut.root, "walnut.db")).mode & 0o777).toBe(0o600);
    expect(statSync(join(walnut.root, "run")).mode & 0o777).toBe(0o700);
  });

  test.each(
    ["walnut", "walnut@daplie.com", "walnut@oauth3.org"]
      .map((id) => `/api/${id}/init`)
      .concat("/api/com.daplie.walnut.init"),
  )("%s needs the token, and says where it is", async (path) => {
    const reply = await walnut.fetch(`http://localhost${path}`, { json: ANSWERS });
    expect([reply.status, (await reply.json()).error.message]).toEqual([
      401,
      expect.stringContaining("walnut setup --link"),
    ]);
    expect(await refusal(walnut.fetch(`http://localhost${path}`, { json: ANSWERS, token: "guess" }))).toBe(
      "401 E_BAD_TOKEN",
    );
  });

  test.each([
    ["domain", { domain: undefined }],
    ["domain", { domain: "not a domain" }],
    ["email", { email: undefined }],
    ["email", { email: "nobody" }],
    ["agreeTos", { agreeTos: undefined }],
    ["agreeTos", { agreeTos: "false" }],
  ])("a bad %s is named: %j", async (field, change) => {
    const reply = await walnut.fetch(INIT, { token, json: { ...ANSWERS, ...change } });
    expect([reply.status, (await reply.json()).error.message]).toEqual([400, expect.stringMatching(`^${field} `)]);
  });

  test("of racing inits exactly one wins", async () => {
    const json = { ...ANSWERS, domain: " https://WWW.Example.com/ " };
    const replies = await Promise.all([1, 2, 3, 4].map(() => walnut.fetch(INIT, { token, json })));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409]);
    expect(await replies.find(({ ok }) => ok).json()).toEqual({
      domain: "example.com",
      names: NAMES,
      loginUrl: expect.stringContaining(walnut.origin("cloud.example.com")),
    });
  });

  test("each name gets a P-256 certificate of its own, which chains to the CA's root", async () => {
    await until(async () =>
      (await (await walnut.fetch(INIT, { token })).json()).names.every(({ state }) => state === "ready"),
    );
    for (const name of NAMES) {
      const certificate = (await walnut.handshake(name)).getPeerX509Certificate();
      expect(certificate.subjectAltName).toBe(`DNS:${name}`);
      expect(certificate.publicKey.asymmetricKeyDetails.namedCurve).toBe("prime256v1");
    }
  });

  test("the welcome site is served with HSTS, and plain HTTP and www. lead to it", async () => {
    const reply = await walnut.fetch("https://example.com/");
    expect(await reply.text()).toContain("example.com is live");
    expect(reply.headers.get("strict-transport-security")).toStartWith("max-age=");
    for (const [url, method, status] of [
      ["http://example.com/a?b", "GET", 301],
      ["http://example.com/a?b", "POST", 308],
      ["https://www.example.com/a?b", "GET", 301],
    ]) {
      const moved = await walnut.fetch(url, { method });
      expect([moved.status, moved.headers.get("location")]).toEqual([status, `${walnut.origin("example.com")}/a?b`]);
    }
  });

  test("a new site file brings a static app and a package on three doors, with no restart", async () => {
    walnut.write({
      "packages/pages/shop@example.com/index.html": "the shop",
      "packages/rest/hello@example.com/index.ts": `
        const door = (name: string) => ({ fetch: (_: Request, env) => Response.json([name, env.user.claims.sub]) });
        export const api = door("api"), assets = door("assets"), webhooks = door("webhooks");`,
      "sites/shop.example.com.yml": "pages: shop@example.com\napis:\n  hello@example.com:\n",
    });
    await walnut.certified("api.shop.example.com");
    expect(await (await walnut.fetch("https://shop.example.com/")).text()).toBe("the shop");
    const token = await walnut.token("shop.example.com");
    for (const door of ["api", "assets", "webhooks"]) {
      const reply = await walnut.fetch(`https://${door}.shop.example.com/${door}/hello@example.com/`, { token });
      expect(await reply.json()).toEqual([door, "alice"]);
    }
  });

  test("unknown names and restarts order nothing, and the CA is not needed to serve", async () => {
    await expect(walnut.handshake("stranger.example.com")).rejects.toThrow();
    expect((await walnut.fetch("http://stranger.example.com/page")).status).toBe(404);
    expect(await walnut.stop()).toBe(0);
    await walnut.start();
    await walnut.certified();
    expect(pebble.orders()).toBe(NAMES.length + 4);
    await pebble.stop();
    await walnut.stop("SIGKILL");
    await walnut.start();
    expect(await (await walnut.fetch("https://shop.example.com/")).text()).toBe("the shop");
  });
});
