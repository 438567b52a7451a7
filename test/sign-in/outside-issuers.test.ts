import { afterEach, beforeAll, describe, expect, setSystemTime, test } from "bun:test";
import { exportJWK, generateKeyPair, jwtVerify, SignJWT } from "jose";
import { MINUTE, SECOND } from "../../internal/base/clock.ts";
import { IssuerKeys } from "../../internal/tokens/issuer-keys.ts";
import { issuerName } from "../../internal/tokens/issuer-url.ts";
import { atEnd, until } from "../harness/basics.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

/** An issuer on loopback that counts how often it is asked. */
async function startIssuer({ path = "", discovery = {} } = {}) {
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch({ url }) {
      if (url.endsWith("/keys")) return Response.json({ keys: issuer.keys.map(({ jwk }) => jwk) });
      issuer.asked++;
      if (issuer.down) return new Response("down", { status: 503 });
      return Response.json({ issuer: issuer.url, jwks_uri: `${server.url}keys`, ...discovery });
    },
  });
  atEnd(() => server.stop(true));
  const issuer = {
    url: server.url.origin + path,
    keys: [],
    asked: 0,
    async addKey(alg = "ES256") {
      const { privateKey, publicKey } = await generateKeyPair(alg);
      const kid = crypto.randomUUID();
      issuer.keys.push({ alg, kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid } });
      return issuer.keys.at(-1);
    },
    sign: (claims = {}, { alg, kid, privateKey } = issuer.keys.at(-1)) =>
      new SignJWT({ iss: issuer.url, aud: "example.test", sub: "amy", exp: Date.now() / 1000 + 3600, ...claims })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey),
  };
  await issuer.addKey();
  return issuer;
}

describe("a site's issuers", () => {
  const APIS = "apis:\n  me@example.com:\n";
  let walnut, plain, entry, down, impostor, insecure, stranger;
  const me = (token, host = "example.test") => walnut.fetch(`https://api.${host}/api/issuer/me`, { token });
  const idOf = async (token) => (await (await me(token)).json()).id;

  beforeAll(async () => {
    [plain, entry, down, stranger] = await Promise.all([{}, { path: "/tenant/" }, {}, {}].map(startIssuer));
    impostor = await startIssuer({ discovery: { issuer: plain.url } });
    insecure = await startIssuer({ discovery: { jwks_uri: "ftp://127.0.0.1/keys" } });
    down.down = true;
    const issuers = [`${plain.url}/`, { url: entry.url, audience: "client-7" }, down.url, impostor.url, insecure.url];
    walnut = await readyWalnut({
      files: {
        "packages/rest/me@example.com/index.js":
          "export const assets = { fetch: (_, env) => Response.json(env.user) };",
        "sites/example.test.yml": `${APIS}issuers: ${JSON.stringify(issuers)}\n`,
        "sites/other.test.yml": APIS,
      },
    });
  });

  test("may sign with RSA, ECDSA or EdDSA, and their keys are fetched once", async () => {
    const keys = await Promise.all(["RS256", "PS256", "ES256", "ES384", "EdDSA"].map(plain.addKey));
    const ids = await Promise.all(keys.map(async (key) => idOf(await plain.sign({}, key))));
    expect(ids).toEqual(Array(5).fill(expect.any(String)));
    expect([new Set(ids).size, plain.asked]).toEqual([1, 1]);
  });

  test("give one subject different ids", async () => {
    const tokens = [plain.sign(), entry.sign({ aud: ["x", "client-7"] }), walnut.token("example.test", "amy")];
    const ids = await Promise.all(tokens.map(async (token) => idOf(await token)));
    expect(new Set(ids.filter(Boolean)).size).toBe(3);
  });

  test("get 60 s of leeway", async () => {
    const late = async (seconds) => (await me(await plain.sign({ exp: Date.now() / 1000 - seconds }))).status;
    expect([await late(1), await late(61)]).toEqual([200, 401]);
  });

  test("open nothing with a token that is incomplete, meant for another, or signed by another", async () => {
    const [key] = plain.keys;
    for (const token of [
      await plain.sign({ aud: "client-7" }),
      await entry.sign({ aud: "example.test" }),
      await plain.sign({ exp: undefined }),
      await plain.sign({ sub: undefined }),
      await plain.sign({ sub: "" }),
      await plain.sign({}, { ...key, privateKey: stranger.keys[0].privateKey }),
      await plain.sign({}, { ...key, alg: "HS256", privateKey: Buffer.from(JSON.stringify(key.jwk)) }),
      await entry.sign({ iss: plain.url }),
    ]) {
      expect(await refusal(me(token))).toBe("401 E_BAD_TOKEN");
    }
  });

  test("are the only ones asked, and count for that site alone", async () => {
    expect([await refusal(me(await stranger.sign())), stranger.asked]).toEqual(["401 E_BAD_TOKEN", 0]);
    expect(await refusal(me(await plain.sign({ aud: "other.test" }), "other.test"))).toBe("401 E_BAD_TOKEN");
    const token = await plain.sign({ aud: "urn:walnut:admin" });
    const admin = walnut.fetch("https://api.cloud.example.test/api/walnut/status", { token });
    expect(await refusal(admin)).toBe("401 E_BAD_TOKEN");
  });

  test("whose keys cannot be had get a 503, and the log says why", async () => {
    for (const [issuer, cause] of [
      [down, "answered with status 503"],
      [impostor, "it calls itself"],
      [insecure, "jwks_uri must start with https://"],
    ]) {
      expect(await refusal(me(await issuer.sign()))).toBe("503 E_UNAVAILABLE");
      await walnut.logged(cause);
    }
  });

  test("lose their cached tokens and cookies when they are taken off the list", async () => {
    const token = await plain.sign({ groups: "g".repeat(4000) });
    const session = await walnut.fetch("https://assets.example.test/session", { method: "POST", token });
    const headers = { cookie: session.headers.get("set-cookie").split(";")[0] };
    const byCookie = () => walnut.fetch("https://assets.example.test/assets/me@example.com/x", { headers });
    expect(headers.cookie.length).toBeLessThan(4096);
    expect(await (await byCookie()).json()).toMatchObject({ id: await idOf(token), claims: { sub: "amy" } });
    walnut.write({ "sites/example.test.yml": APIS });
    await walnut.ok(["check"]);
    expect([await refusal(me(token)), await refusal(byCookie())]).toEqual(["401 E_BAD_TOKEN", "401 E_BAD_TOKEN"]);
  });
});

describe("an issuer's keys", () => {
  const wait = (milliseconds) => setSystemTime(Date.now() + milliseconds);
  afterEach(() => setSystemTime());

  async function open() {
    wait(0);
    const issuer = await startIssuer();
    const { keyFor } = new IssuerKeys(issuer.url);
    const accepts = async (key) =>
      jwtVerify(await issuer.sign({}, key), keyFor).then(
        () => true,
        () => false,
      );
    expect(await accepts()).toBe(true);
    return { issuer, accepts };
  }

  test("are fetched again for a new kid, but once in ten seconds", async () => {
    const { issuer, accepts } = await open();
    const rotated = await issuer.addKey();
    expect(await Promise.all([accepts(rotated), accepts(rotated)])).toEqual([true, true]);
    for (let n = 0; n < 20; n++) expect(await accepts({ ...rotated, kid: `made-up-${n}` })).toBe(false);
    expect(issuer.asked).toBe(2);
    wait(10 * SECOND);
    expect([await accepts(await issuer.addKey()), issuer.asked]).toEqual([true, 3]);
  });

  test("stop counting ten minutes after they are withdrawn", async () => {
    const { issuer, accepts } = await open();
    const withdrawn = issuer.keys.pop();
    wait(10 * MINUTE - 1);
    expect(await accepts(withdrawn)).toBe(true);
    wait(1);
    expect([await accepts(withdrawn), issuer.asked]).toEqual([false, 2]);
  });

  test("keep working while it is down, and follow it when it is back", async () => {
    const { issuer, accepts } = await open();
    issuer.down = true;
    wait(600 * MINUTE);
    expect([await accepts(), await accepts(), await accepts(), issuer.asked]).toEqual([true, true, true, 2]);
    issuer.down = false;
    const withdrawn = issuer.keys.pop();
    const next = await issuer.addKey();
    wait(10 * SECOND);
    await until(async () => !(await accepts(withdrawn)));
    expect(await accepts(next)).toBe(true);
  });
});

test("Google's two spellings of iss are one issuer, and no other name gets a scheme", () => {
  const names = ["accounts.google.com", "https://accounts.google.com", "a.test"].map(issuerName);
  expect(names).toEqual(["https://accounts.google.com", "https://accounts.google.com", "a.test"]);
});
