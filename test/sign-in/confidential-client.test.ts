import { beforeAll, describe, expect, test } from "bun:test";
import * as client from "openid-client";
import { lacksApache, startApache } from "../harness/apache.ts";
import { freePort, until } from "../harness/basics.ts";
import { enrol } from "../harness/passkeys.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

// Apache's libcurl takes any name under .localhost for loopback.
const DOMAIN = "walnut.localhost";
const [GIT, WIKI] = [`git.${DOMAIN}`, `wiki.${DOMAIN}`];
const SECRET = "a+b/c:d %41=";
const [CALLBACK, APP] = ["https://git.example.org/oauth/callback", "org.example.app:/callback"];
const PKCE = {
  code_challenge: Bun.CryptoHasher.hash("sha256", "v".repeat(43), "base64url"),
  code_challenge_method: "S256",
};
let walnut, cloud, amy;

const post = (path, body) =>
  walnut.admin(path, { method: "POST", body: JSON.stringify(body), headers: { "content-type": "application/json" } });
const queryOf = (more) =>
  new URLSearchParams({
    client_id: GIT,
    redirect_uri: CALLBACK,
    response_type: "code",
    scope: "openid email profile groups",
    ...more,
  });
const authorize = (more) => walnut.fetch(`${cloud}/oauth/authorize?${queryOf(more)}`, { headers: { cookie: amy } });

/** Where the Continue button leads. */
async function click(query, cookie = amy) {
  const reply = await walnut.fetch(`${cloud}/oauth/authorize/continue?${query}`, { json: {}, headers: { cookie } });
  return new URL((await reply.json()).location);
}

const token = (form, headers) =>
  walnut.fetch(`${cloud}/oauth/token`, { method: "POST", body: new URLSearchParams(form), headers });
const errorOf = async (pending) => `${(await pending).status} ${(await (await pending).json()).error}`;

async function codeGrant(more) {
  const code = (await click(queryOf(more))).searchParams.get("code");
  return { grant_type: "authorization_code", client_id: GIT, redirect_uri: CALLBACK, code };
}

beforeAll(async () => {
  walnut = await readyWalnut({
    domain: DOMAIN,
    env: { WALNUT_TRUST_PROXY: "127.0.0.1" },
    files: {
      "packages/rest/any@example.com/index.js": "",
      [`sites/${GIT}.yml`]: `client: { secret: "${SECRET}", redirects: [${CALLBACK}, "${APP}"] }\napis:\n  any@example.com:\n`,
    },
  });
  cloud = walnut.origin(`cloud.${DOMAIN}`);
  amy = (await enrol(walnut, "amy@a.test", { name: "Amy Pond", groups: ["family", "editors"] })).cookie;
});

test.skipIf(lacksApache())("Apache's mod_auth_openidc signs a person in, and admits by their group", async () => {
  const [port, wiki] = [freePort(), walnut.origin(WIKI)];
  await walnut.ok(["secret", "set", "wiki-oidc"], { stdin: SECRET });
  walnut.write({
    [`sites/${WIKI}.yml`]: `proxy: localhost:${port}\nclient: { secret: "secret:wiki-oidc", redirects: ${wiki}/back }\n`,
  });
  const config = (folder) => `
    OIDCProviderMetadataURL ${cloud}/.well-known/openid-configuration
    OIDCCABundlePath ${folder}/ca.pem
    OIDCClientID ${WIKI}
    OIDCClientSecret "${SECRET}"
    OIDCRedirectURI ${wiki}/back
    OIDCScope "openid email profile groups"
    OIDCCryptoPassphrase for-its-own-cookies
    OIDCXForwardedHeaders X-Forwarded-Host X-Forwarded-Proto
    <Location />
      AuthType openid-connect
      Require claim groups:editors
      Header set X-Person "%{OIDC_CLAIM_name}e <%{OIDC_CLAIM_email}e> %{OIDC_CLAIM_groups}e"
    </Location>`;
  const apache = await startApache(port, { "ca.pem": walnut.ca, page: "for editors" }, config);
  await walnut.certified(WIKI);

  async function visitAs(session) {
    const jar = [];
    async function go(url) {
      const reply = await walnut.fetch(url, { headers: { accept: "text/html", cookie: jar.join("; ") } });
      jar.unshift(...reply.headers.getSetCookie().map((cookie) => cookie.split(";")[0]));
      return reply;
    }
    const toWalnut = (await go(`${wiki}/page`)).headers.get("location");
    expect(toWalnut, apache.log()).toStartWith(`${cloud}/oauth/authorize?`);
    const back = await go(await click(new URL(toWalnut).searchParams, session));
    expect(back.headers.get("location"), apache.log()).toBe(`${wiki}/page`);
    return go(`${wiki}/page`);
  }
  const page = await visitAs(amy);
  expect([await page.text(), page.headers.get("x-person")]).toEqual([
    "for editors",
    "Amy Pond <amy@a.test> editors,family",
  ]);
  expect((await visitAs((await enrol(walnut, "bo@a.test", { groups: ["family"] })).cookie)).status).toBe(401);
  expect(walnut.output).not.toContain(SECRET);
});

test.each([
  ["Basic", client.ClientSecretBasic],
  ["Post", client.ClientSecretPost],
])("openid-client gets a profile by %s, and sees groups change", async (method, authentication) => {
  const email = `${method.toLowerCase()}@a.test`;
  const { cookie } = await enrol(walnut, email, { name: "Zoë", groups: ["family"] });
  const config = await client.discovery(new URL(cloud), GIT, {}, authentication(SECRET), {
    [client.customFetch]: (url, options) => walnut.fetch(url, options),
  });
  const tokens = await client.authorizationCodeGrant(config, await click(queryOf(), cookie));
  expect(tokens.claims()).toMatchObject({ email, name: "Zoë", preferred_username: email, groups: ["family"] });
  await post(`/users/${email}`, { groups: [] });
  const { access_token } = await client.refreshTokenGrant(config, tokens.refresh_token);
  expect(await client.fetchUserInfo(config, access_token, tokens.claims().sub)).toMatchObject({
    name: "Zoë",
    groups: [],
  });
});

describe("a site with client", () => {
  test("needs its secret for a code and for a refresh, at the issuer package too", async () => {
    const grant = await codeGrant();
    const basic = (secret) => ({ authorization: `Basic ${btoa(`${GIT}:${secret}`)}` });
    for (const reply of [
      token(grant),
      token({ ...grant, client_secret: "x" }),
      token(grant, basic("")),
      token(grant, basic("x")),
    ]) {
      expect(await errorOf(reply)).toBe("401 invalid_client");
    }
    // As sent by a client that does not form-encode it.
    const { refresh_token } = await (await token(grant, basic(SECRET))).json();
    const refresh = { grant_type: "refresh_token", client_id: GIT, refresh_token };
    expect(await errorOf(token(refresh))).toBe("401 invalid_client");
    const issuer = walnut.fetch(`https://api.${GIT}/api/issuer/public/token`, { json: { refresh_token } });
    expect(await refusal(issuer)).toBe("401 E_BAD_TOKEN");
    expect((await token({ ...refresh, client_secret: SECRET })).status).toBe(200);
  });

  test("slows whoever guesses at its secret, and nobody else", async () => {
    const grant = await codeGrant();
    const send = (client_secret, address) => token({ ...grant, client_secret }, { "x-forwarded-for": address });
    await Promise.all(Array.from({ length: 10 }, () => send("wrong", "203.0.113.1")));
    await until(async () => (await send("wrong", "203.0.113.1")).status === 429);
    expect((await send(SECRET, "203.0.113.2")).status).toBe(200);
  });

  test("is held to PKCE if it starts with it, and cannot have it added later", async () => {
    const [withPkce, without] = [await codeGrant(PKCE), await codeGrant()];
    const exchange = (grant, more) => token({ ...grant, client_secret: SECRET, ...more });
    expect(await errorOf(exchange(withPkce))).toBe("400 invalid_request");
    expect(await errorOf(exchange(without, { code_verifier: "v".repeat(43) }))).toBe("400 invalid_grant");
    expect((await exchange(withPkce, { code_verifier: "v".repeat(43) })).status).toBe(200);
  });

  test("is answered only at its exact redirects, and at an app's only after a click", async () => {
    await token({ ...(await codeGrant()), client_secret: SECRET });
    expect((await authorize()).headers.get("location")).toStartWith(`${CALLBACK}?code=`);
    for (const redirect_uri of [
      `${CALLBACK}/`,
      `${CALLBACK}?a`,
      CALLBACK.replace("git", "GIT"),
      `${walnut.origin(GIT)}/`,
    ]) {
      expect(await refusal(authorize({ redirect_uri }))).toMatch(/^400 .*client.redirects/);
    }
    expect((await authorize({ redirect_uri: APP })).status).toBe(200);
    expect((await click(queryOf({ redirect_uri: APP }))).href).toStartWith(`${APP}?code=`);
  });

  test("learns a name and groups only by their scopes, and a public client never does", async () => {
    const known = async (reply) => {
      const { access_token } = await (await reply).json();
      return Object.keys(await (await walnut.fetch(`${cloud}/oauth/userinfo`, { token: access_token })).json());
    };
    expect(await known(token({ ...(await codeGrant({ scope: "openid groups" })), client_secret: SECRET }))).toEqual([
      "sub",
      "groups",
    ]);
    const open = { client_id: DOMAIN, redirect_uri: `${walnut.origin(DOMAIN)}/` };
    const reply = await token({ ...(await codeGrant({ ...open, ...PKCE })), ...open, code_verifier: "v".repeat(43) });
    const { id_token } = await reply.clone().json();
    expect(Buffer.from(id_token.split(".")[1], "base64url").toString()).not.toMatch(/Amy Pond|family/);
    expect(await known(reply)).toEqual(["sub", "email", "email_verified"]);
  });

  test.each([
    ["redirects: [https://a.test/]", "client.secret is required"],
    ["secret: s, redirects: []", "must not be empty"],
    ['secret: s, redirects: "https://a.test/*"', "is matched exactly"],
    ['secret: s, redirects: "git.a.test:3000/back"', "must be a whole URL"],
    ['secret: s, redirects: "JavaScript:/**/alert(1)"', "must be a whole URL"],
  ])("{ %s } is refused", async (keys, cause) => {
    walnut.write({ "sites/odd.test.yml": `client: { ${keys} }\n` });
    expect((await walnut.admin("/check")).problems.join()).toContain(cause);
  });
});
