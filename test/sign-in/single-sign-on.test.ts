import { beforeAll, expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { issuerOf, mailedCode } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const VERIFIER = "v".repeat(43);
const APIS = "apis:\n  any@example.com:\n";
let walnut, smtp, cloud;

function query(site, more) {
  return new URLSearchParams({
    ...{ client_id: site, redirect_uri: `${walnut.origin(site)}/`, response_type: "code", scope: "email" },
    ...{ code_challenge: Bun.CryptoHasher.hash("sha256", VERIFIER, "base64url"), code_challenge_method: "S256" },
    ...more,
  });
}

const step = (name, site, json, headers, more) =>
  walnut.fetch(`${cloud}/oauth/authorize/${name}?${query(site, more)}`, { json, headers });
const post = (path, form) => walnut.fetch(cloud + path, { method: "POST", body: new URLSearchParams(form) });

async function tokensFor(site, location) {
  const code = new URL(location).searchParams.get("code");
  const form = { client_id: site, redirect_uri: `${walnut.origin(site)}/`, code, code_verifier: VERIFIER };
  return (await post("/oauth/token", { grant_type: "authorization_code", ...form })).json();
}

async function signIn(email, site = "example.test") {
  await step("code", site, { email });
  const reply = await step("finish", site, { email, code: await mailedCode(smtp, email) });
  const cookie = reply.headers.get("set-cookie").split(";")[0];
  return { cookie, tokens: await tokensFor(site, (await reply.json()).location) };
}

/** `page`, `code`, or the error that the client is told. */
async function outcome(site, cookie, more, headers) {
  const reply = await walnut.fetch(`${cloud}/oauth/authorize?${query(site, more)}`, {
    headers: { cookie, ...headers },
  });
  if (reply.status === 200) return "page";
  const answer = new URL(reply.headers.get("location")).searchParams;
  return answer.has("code") ? "code" : answer.get("error");
}

const works = async ({ access_token }) => (await walnut.fetch(`${cloud}/oauth/userinfo`, { token: access_token })).ok;

beforeAll(async () => {
  smtp = await startSmtp();
  walnut = await readyWalnut({
    files: {
      "walnut.yml": smtp.yaml,
      "packages/rest/any@example.com/index.js": "",
      "sites/example.test.yml": APIS,
      "sites/other.test.yml": APIS,
      "sites/club.test.yml": `signup: ["group:club", bo@a.test]\n${APIS}`,
      "sites/family.test.yml": `access: { people: a.test, open: /welcome }\n${APIS}`,
      "sites/own-mail.test.yml": smtp.yaml + APIS,
    },
  });
  cloud = walnut.origin("cloud.example.test");
});

test("a site that a person has never used learns nothing until they click, and then needs no step", async () => {
  const { cookie } = await signIn("al@a.test");
  expect(await outcome("example.test", cookie)).toBe("code");
  expect(await outcome("other.test", cookie)).toBe("page");
  expect(await outcome("other.test", cookie, { prompt: "none" })).toBe("login_required");
  const sibling = { cookie, origin: walnut.origin("example.test") };
  expect(await refusal(step("continue", "other.test", {}, sibling))).toBe("403 E_FORBIDDEN");
  await tokensFor("other.test", (await (await step("continue", "other.test", {}, { cookie })).json()).location);
  expect(await outcome("other.test", cookie, { prompt: "none" })).toBe("code");
  expect(await (await step("continue", "club.test", {}, { cookie })).json()).toEqual({});
});

test("for a site that lists them, the click that opens it is enough, and nothing that a page does unasked is", async () => {
  const { cookie } = await signIn("hal@a.test");
  const scripted = { "sec-fetch-dest": "document", "sec-fetch-site": "cross-site" };
  const clicked = { ...scripted, "sec-fetch-user": "?1" };
  const typed = { ...scripted, "sec-fetch-site": "none" };
  for (const headers of [scripted, { ...clicked, "sec-fetch-dest": "iframe" }, { ...typed, "sec-purpose": "prefetch" }])
    expect(await outcome("family.test", cookie, {}, headers)).toBe("page");
  expect(await outcome("family.test", cookie, { prompt: "none" })).toBe("login_required");
  for (const headers of [clicked, typed]) expect(await outcome("family.test", cookie, {}, headers)).toBe("code");
  await tokensFor("family.test", (await (await step("continue", "family.test", {}, { cookie })).json()).location);
  expect(await outcome("family.test", cookie, { prompt: "none" }, scripted)).toBe("code");
});

test("a client can ask for a fresh sign-in, or for another person", async () => {
  const { cookie } = await signIn("fay@a.test");
  for (const more of [{ prompt: "login" }, { max_age: "0" }]) {
    expect(await outcome("example.test", cookie, more)).toBe("page");
    expect(await (await step("continue", "example.test", {}, { cookie }, more)).json()).toEqual({});
  }
  expect(await outcome("example.test", cookie, { max_age: "600" })).toBe("code");
  expect(await outcome("example.test", cookie, { login_hint: "else@a.test" })).toBe("page");
  expect(await outcome("example.test", cookie, { prompt: "select_account" })).toBe("page");
});

test.each([
  ["at cloud.", ({ cookie }) => walnut.fetch(`${cloud}/sign-out`, { json: {}, headers: { cookie } })],
  ["by walnut.js", ({ tokens }) => post("/oauth/revoke", { token: tokens.refresh_token, everywhere: "true" })],
])("one sign-out %s ends this browser's sessions on every site, and no other browser's", async (_, signOut) => {
  const [here, elsewhere] = [await signIn("cy@a.test"), await signIn("cy@a.test")];
  const { location } = await (await step("continue", "other.test", {}, { cookie: here.cookie })).json();
  const second = await tokensFor("other.test", location);
  const all = () => Promise.all([here.tokens, second, elsewhere.tokens].map(works));
  expect(await all()).toEqual([true, true, true]);
  await signOut(here);
  expect(await all()).toEqual([false, false, true]);
  expect(await outcome("example.test", here.cookie)).toBe("page");
});

test("a code that a site's page or its own mail account could read opens no other site", async () => {
  const code = await issuerOf(walnut, smtp).code("di@a.test");
  expect(await refusal(step("finish", "example.test", { email: "di@a.test", code }))).toBe("401 E_BAD_CODE");
  const { cookie } = await signIn("di@a.test", "own-mail.test");
  expect(await outcome("own-mail.test", cookie)).toBe("code");
  expect(await (await step("continue", "other.test", {}, { cookie })).json()).toEqual({});
  const newPasskey = walnut.fetch(`${cloud}/account/new-passkey`, { json: {}, headers: { cookie } });
  expect(await refusal(newPasskey)).toBe("401 E_NO_TOKEN");
});

test("the account page takes a code, from those whom the server knows", async () => {
  const account = (name, json, cookie = "") => walnut.fetch(`${cloud}/account/${name}`, { json, headers: { cookie } });
  await signIn("gil@a.test");
  for (const email of ["stranger@a.test", "gil@a.test"]) await account("code", { email });
  const reply = await account("finish", { email: "gil@a.test", code: await mailedCode(smtp, "gil@a.test") });
  const state = await (await account("who", {}, reply.headers.get("set-cookie").split(";")[0])).json();
  expect(state).toMatchObject({ ways: { code: true, passkey: false }, account: { email: "gil@a.test" } });
  expect(smtp.messages.flatMap(({ to }) => to)).not.toContain("stranger@a.test");
});

test("user set names a person and their groups; out of the group or off the list, their tokens stop", async () => {
  const set = (...flags) => walnut.ok(["user", "set", "Zoe@A.test", ...flags]);
  expect(await set("--name", "Zoë O'Neil", "--groups", "Club, family")).toBe(
    "Zoë O'Neil <zoe@a.test> is in these groups: club, family.",
  );
  expect(await walnut.ok(["user", "list"])).toMatch(/zoe@a.test +active +never +club, family +Zoë O'Neil/);
  const [zoe, bo] = [await signIn("zoe@a.test", "club.test"), await signIn("bo@a.test", "club.test")];
  expect(await set("--groups", "")).toBe("Zoë O'Neil <zoe@a.test> is in no group.");
  expect([await works(zoe.tokens), await works(bo.tokens)]).toEqual([false, true]);
  walnut.write({ "sites/club.test.yml": `signup: nobody\n${APIS}` });
  await until(async () => !(await works(bo.tokens)));
  for (const [json, cause] of [
    [{ name: "a\r\nRemote-User: b" }, "name must be one line"],
    [{ groups: ["a,b"] }, "must be a word"],
  ]) {
    const init = { method: "POST", body: JSON.stringify(json), headers: { "content-type": "application/json" } };
    expect((await walnut.admin("/users/zoe@a.test", init)).error.message).toContain(cause);
  }
});

test("a disabled person's session at cloud. does not come back when they are enabled", async () => {
  const { cookie } = await signIn("ed@a.test");
  for (const change of ["disable", "enable"]) await walnut.admin(`/users/ed@a.test/${change}`, { method: "POST" });
  expect(await outcome("example.test", cookie)).toBe("page");
});
