import { beforeAll, describe, expect, test } from "bun:test";
import * as client from "openid-client";
import { lacks } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { issuerOf, mailedCode } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

let walnut, smtp, config, cloud, callback;
let people = 0;

function discover(site) {
  return client.discovery(new URL(cloud), site, { id_token_signed_response_alg: "RS256" }, client.None(), {
    [client.customFetch]: (url, options) => walnut.fetch(url, options),
    execute: [client.enableNonRepudiationChecks],
  });
}

/** An authorization URL, and what the client keeps for checking the answer. A parameter set to null is left out. */
async function begin(changes = {}, as = config) {
  const checks = { pkceCodeVerifier: client.randomPKCECodeVerifier(), expectedState: "a b&c=é", expectedNonce: "n-1" };
  const url = client.buildAuthorizationUrl(as, {
    redirect_uri: callback,
    scope: "openid email profile",
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: "S256",
  });
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) url.searchParams.delete(name);
    else url.searchParams.set(name, value);
  }
  return { url, checks };
}

/** Makes the sign-in page's calls, and gives the URL that it would go to. */
async function authorize(changes, as, email = `person${++people}@a.test`) {
  const { url, checks } = await begin(changes, as);
  const call = (step, json) => walnut.fetch(`${cloud}/oauth/authorize/${step}${url.search}`, { json });
  await call("code", { email });
  const { location } = await (await call("finish", { email, code: await mailedCode(smtp, email) })).json();
  return { answer: new URL(location), checks, email };
}

const errorOf = (pending) => pending.then(JSON.stringify, (error) => error.error ?? error.status);

beforeAll(async () => {
  smtp = await startSmtp();
  walnut = await readyWalnut({
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/any@example.com/index.js": "",
      "sites/example.test/index.html": "<title>Home</title>",
      "sites/example.test.yml": "origins: [https://app.example.org]\napis:\n  any@example.com:\n",
      "sites/other.test/index.html": "other",
    },
  });
  [cloud, callback] = [walnut.origin("cloud.example.test"), `${walnut.origin("example.test")}/`];
  config = await discover("example.test");
});

describe.skipIf(lacks(CHROMIUM))("in Chromium, with openid-client", () => {
  test("a person signs in, past a mistyped address and a wrong code", async () => {
    const { url, checks } = await begin({ login_hint: "<b>amy" });
    const page = await openPage({ viewport: PHONE });
    await page.goto(url.href);
    expect(await page.getByRole("heading").textContent()).toBe("Sign in to example.test");
    expect(await page.getByLabel("Email address").inputValue()).toBe("<b>amy");
    await page.getByRole("button", { name: "Send code" }).click();
    expect(await page.getByRole("alert").textContent()).toStartWith(
      "Email must be an email address such as me@example.com",
    );
    await page.getByLabel("Email address").fill("Amy@A.test");
    await page.keyboard.press("Enter");
    await page.getByLabel("Code").fill("1234");
    await page.keyboard.press("Enter");
    expect(await page.getByRole("alert").textContent()).toContain("The code is wrong");
    expect(await accessibilityProblems(page)).toEqual([]);
    await screenshot(page, "sign-in");
    await page.getByLabel("Code").fill(await mailedCode(smtp, "amy@a.test"));
    await page.getByRole("button", { name: "Sign in" }).click();
    await page.waitForURL(`${callback}?*`);
    expect(page.problems).toEqual([]);

    const tokens = await client.authorizationCodeGrant(config, new URL(page.url()), { ...checks, maxAge: 300 });
    const { sub } = tokens.claims();
    expect(tokens.scope).toBe("openid email");
    expect(tokens.claims()).toMatchObject({ email: "amy@a.test", aud: "example.test" });
    const info = await client.fetchUserInfo(config, tokens.access_token, sub);
    expect(info).toEqual({ sub, email: "amy@a.test", email_verified: true });

    const site = issuerOf(walnut, smtp);
    const subjectOf = async ({ access_token }) => (await (await site.me(access_token)).json()).claims.sub;
    expect([await subjectOf(tokens), await subjectOf(await site.signIn("amy@a.test"))]).toEqual([sub, sub]);
  });
});

describe("the token endpoint", () => {
  test("refreshes, and revokes by either token", async () => {
    for (const kind of ["refresh_token", "access_token"]) {
      const { answer, checks } = await authorize();
      const first = await client.authorizationCodeGrant(config, answer, checks);
      const second = await client.refreshTokenGrant(config, first.refresh_token);
      const info = () => client.fetchUserInfo(config, second.access_token, first.claims().sub);
      expect(await info()).toHaveProperty("email");
      await client.tokenRevocation(config, second[kind]);
      expect(await errorOf(info())).toBe(401);
      expect(await errorOf(client.refreshTokenGrant(config, second.refresh_token))).toBe("invalid_grant");
    }
  });

  test("wants the verifier, the redirect and the client that the code was made for", async () => {
    const { answer, checks } = await authorize();
    const elsewhere = Object.assign(new URL(answer), { pathname: "/elsewhere" });
    for (const wrong of [
      [config, answer, { ...checks, pkceCodeVerifier: client.randomPKCECodeVerifier() }],
      [config, elsewhere, checks],
      [await discover("other.test"), answer, checks],
    ]) {
      expect(await errorOf(client.authorizationCodeGrant(...wrong))).toBe("invalid_grant");
    }
    expect(await client.authorizationCodeGrant(config, answer, checks)).toHaveProperty("id_token");
  });

  test("takes a code once, and ends what it gave if it comes again", async () => {
    const { answer, checks } = await authorize();
    const { refresh_token } = await client.authorizationCodeGrant(config, answer, checks);
    expect(await errorOf(client.authorizationCodeGrant(config, answer, checks))).toBe("invalid_grant");
    expect(await errorOf(client.refreshTokenGrant(config, refresh_token))).toBe("invalid_grant");
  });

  test("gives an ID token that opens no door, and no address without the email scope", async () => {
    const { answer, checks } = await authorize({ scope: "openid" });
    const tokens = await client.authorizationCodeGrant(config, answer, checks);
    expect(tokens.claims()).not.toHaveProperty("email");
    const { sub } = tokens.claims();
    expect(await client.fetchUserInfo(config, tokens.access_token, sub)).toEqual({ sub });
    const atDoor = await issuerOf(walnut, smtp).me(tokens.id_token);
    expect([atDoor.status, (await atDoor.json()).error.message]).toEqual([401, expect.stringContaining("an ID token")]);
    for (const token of [tokens.id_token, await walnut.ok(["token", "--admin"]), "nonsense"]) {
      const reply = await walnut.fetch(`${cloud}/oauth/userinfo`, { token });
      expect(reply.headers.get("www-authenticate")).toBe('Bearer error="invalid_token"');
      expect(await refusal(reply)).toBe("401 E_BAD_TOKEN");
    }
  });

  test("refuses a verifier that is short enough to guess, though it matches", async () => {
    const { answer, checks } = await authorize({ code_challenge: await client.calculatePKCECodeChallenge("short") });
    const exchange = client.authorizationCodeGrant(config, answer, { ...checks, pkceCodeVerifier: "short" });
    expect(await errorOf(exchange)).toBe("invalid_grant");
  });

  test("serves a site that has no APIs", async () => {
    const other = await discover("other.test");
    const { answer, checks, email } = await authorize({ redirect_uri: `${walnut.origin("other.test")}/back` }, other);
    expect((await client.authorizationCodeGrant(other, answer, checks)).claims().email).toBe(email);
  });

  test.each([
    ["grant_type=password&client_id=example.test", "unsupported_grant_type"],
    ["grant_type=refresh_token&client_id=nowhere.test", "invalid_client"],
    ["grant_type=refresh_token&client_id=example.test", "invalid_request"],
    ["grant_type=refresh_token&client_id=example.test&refresh_token=a&refresh_token=b", "invalid_request"],
  ])("answers %s with %s", async (form, error) => {
    const reply = await walnut.fetch(`${cloud}/oauth/token`, { method: "POST", body: new URLSearchParams(form) });
    expect([reply.status, (await reply.json()).error]).toEqual([400, error]);
    expect(reply.headers.toJSON()).toMatchObject({ "cache-control": "no-store, no-transform", pragma: "no-cache" });
  });
});

describe("the authorization endpoint", () => {
  test("redirects to a site's own origins only", async () => {
    const own = walnut.origin("example.test");
    for (const changes of [
      { client_id: "nowhere.test" },
      { response_mode: "form_post" },
      ...[
        `${walnut.origin("other.test")}/`,
        "https://example.test/",
        `${own.replace("https", "http")}/`,
        `${own}@other.test/`,
        "https://app.example.org.other.test/",
        `blob:${own}/x`,
        `${own}/#fragment`,
        "/relative",
        null,
      ].map((redirect_uri) => ({ redirect_uri })),
    ]) {
      const { url } = await begin({ ...changes, prompt: "none" });
      const reply = await walnut.fetch(url);
      expect([reply.status, reply.headers.get("location")]).toEqual([400, null]);
      const { search } = (await begin(changes)).url;
      const json = { email: "a@a.test", code: "1" };
      expect(await refusal(walnut.fetch(`${cloud}/oauth/authorize/finish${search}`, { json }))).toBe("400 E_INVALID");
    }
    const { answer } = await authorize({ redirect_uri: "https://app.example.org/back?tab=1" });
    expect(answer.href).toStartWith("https://app.example.org/back?tab=1&code=");
  });

  test.each([
    [{ code_challenge: null }, "invalid_request"],
    [{ code_challenge_method: "plain" }, "invalid_request"],
    [{ code_challenge_method: null }, "invalid_request"],
    [{ response_type: "token" }, "unsupported_response_type"],
    [{ scope: "profile" }, "invalid_scope"],
    [{ id_token_hint: "a.b.c" }, "invalid_request"],
    [{ prompt: "none" }, "login_required"],
    [{ request_uri: "https://other.test/request" }, "request_uri_not_supported"],
  ])("sends %j back as %s", async (changes, error) => {
    const { url, checks } = await begin(changes);
    const answer = new URL((await walnut.fetch(url)).headers.get("location"));
    expect(await errorOf(client.authorizationCodeGrant(config, answer, checks))).toBe(error);
  });

  test("with id_token_hint, signs in that person and no other", async () => {
    const exchange = ({ answer, checks }) => client.authorizationCodeGrant(config, answer, checks);
    const first = await authorize();
    const hint = { id_token_hint: (await exchange(first)).id_token };
    expect((await exchange(await authorize(hint, config, first.email))).claims().email).toBe(first.email);
    expect(await errorOf(exchange(await authorize(hint)))).toBe("login_required");
  });

  test("takes a POST too, and its page cannot be framed", async () => {
    const { url } = await begin();
    const posted = await walnut.fetch(`${cloud}/oauth/authorize`, { method: "POST", body: url.searchParams });
    const page = await walnut.fetch(new URL(posted.headers.get("location"), cloud));
    expect(page.status).toBe(200);
    expect(page.headers.get("content-security-policy")).toContain("frame-ancestors 'none'");
  });
});
