// On a server with no mail at all.
import { beforeAll, describe, expect, test } from "bun:test";
import { lacks } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import {
  acceptInvitation,
  cookieIn,
  enrol,
  invite,
  SoftPasskey,
  signInWithPasskey,
  withAuthenticator,
} from "../harness/passkeys.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

let walnut, cloud;

const call = (path, json = {}, cookie = "") => walnut.fetch(cloud + path, { json, headers: { cookie } });
const value = async (...args) => (await call(...args)).json();
const api = (path, init) => walnut.fetch(`https://api.cloud.example.test/api/walnut${path}`, init);
const messageOf = async (pending) => (await (await pending).json()).error?.message;
const signIn = async (passkey, changes) =>
  call("/account/passkey", { credential: passkey.get(await value("/account/challenge"), changes) });
const accountOf = async (cookie) => (await value("/account/who", {}, cookie)).account;

function authorizeUrl(site) {
  const pkce = { code_challenge: "c".repeat(43), code_challenge_method: "S256" };
  const query = { client_id: site, redirect_uri: `${walnut.origin(site)}/`, response_type: "code", ...pkce };
  return `${cloud}/oauth/authorize?${new URLSearchParams(query)}`;
}

/** The calls of an invitation's page. */
async function invited(email) {
  const secret = new URL(await invite(walnut, email)).hash.slice(1);
  const accept = async (changes, passkey = new SoftPasskey(cloud)) => {
    const credential = passkey.create(await value("/invitation/new-passkey", { secret }), changes);
    return call("/invitation/add-passkey", { secret, credential });
  };
  return { secret, accept, works: async () => (await call("/invitation/who", { secret })).ok };
}

async function addOwnersPasskey() {
  const [passkey, token] = [new SoftPasskey(cloud), await walnut.ok(["token", "--admin"])];
  const credential = passkey.create(await (await api("/passkeys/options", { token, json: {} })).json());
  expect((await api("/passkeys", { token, json: { credential } })).status).toBe(200);
  return passkey;
}

async function openDashboardWith(passkey) {
  const credential = passkey.get(await (await api("/login/passkeys", { json: {} })).json());
  return api("/login/passkeys/redeem", { json: { credential } });
}

beforeAll(async () => {
  walnut = await readyWalnut({
    files: {
      "sites/example.test/index.html": "<h1>Home</h1>",
      "sites/example.test.yml": 'signup: ["group:family"]\n',
      "sites/club.test/index.html": "club",
      "sites/club.test.yml": "signup: nobody\n",
    },
  });
  cloud = walnut.origin("cloud.example.test");
});

test.skipIf(lacks(CHROMIUM))("in Chromium, an invitation makes a passkey, which signs in and is managed", async () => {
  const page = await openPage({ viewport: PHONE });
  const look = async (name) => {
    await screenshot(page, name);
    expect(await accessibilityProblems(page)).toEqual([]);
  };
  const button = (name) => page.getByRole("button", { name, exact: true });
  const phone = await withAuthenticator(page);
  const link = await walnut.ok(["user", "invite", "Amy@A.test", "--name", "<b>Amy", "--groups", "family"]);
  await page.goto(`${link}).`);
  expect(await page.getByRole("heading").textContent()).toBe("Welcome, <b>Amy");
  await look("invitation");
  await page.goto("about:blank");
  await acceptInvitation(page, link);
  await button("Add a passkey").click();
  await page.getByText("This device has your passkey already").waitFor();
  page.on("dialog", (dialog) => dialog.accept());
  await button("Remove").click();
  await page.getByText("your only way to sign in").waitFor();

  await phone.unplug();
  await withAuthenticator(page);
  await button("Add a passkey").click();
  await button("Remove").nth(1).waitFor();
  await look("account");
  await button("Remove").first().click();
  await button("Remove").nth(1).waitFor({ state: "detached" });
  await button("Sign out").click();
  await button("Use a passkey").waitFor();

  await page.goto(authorizeUrl("example.test"));
  await button("Use a passkey").waitFor();
  expect(await page.getByLabel("Email address").count()).toBe(0);
  await look("sign-in-passkey");
  await signInWithPasskey(page);
  await page.getByRole("heading", { name: "Home" }).waitFor();
  expect(new URL(page.url()).searchParams.has("code")).toBe(true);
  await page.goto(authorizeUrl("club.test"));
  await page.getByText("may not open club.test").waitFor();
  await look("sign-in-refused");
  await page.goto(link);
  await page.getByText("This invitation has been used").waitFor();
  await look("invitation-used");
  expect(page.problems).toEqual([]);
  expect(await walnut.ok(["user", "show", "amy@a.test"])).toMatch(
    /Chrome on Linux .* cloud.example.test\n\nSESSION.*\nChrome on Linux .* passkey/,
  );
  expect(walnut.output).not.toContain(new URL(link).hash.slice(1));
});

describe("an invitation", () => {
  test("makes one passkey, however many race for it", async () => {
    const { secret } = await invited("race@a.test");
    const made = async () => new SoftPasskey(cloud).create(await value("/invitation/new-passkey", { secret }));
    const credentials = await Promise.all([made(), made(), made()]);
    const replies = await Promise.all(
      credentials.map((credential) => call("/invitation/add-passkey", { secret, credential })),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401]);
    expect((await walnut.admin("/users/race@a.test")).passkeys).toHaveLength(1);
  });

  test("outlasts tries that are refused", async () => {
    const { accept } = await invited("try@a.test");
    const certified = (sig) => ["packed", { alg: -7, sig, x5c: [new Uint8Array(8)] }];
    for (const [changes, cause] of [
      [{ origin: walnut.origin("sub.cloud.example.test") }, "origin"],
      [{ verified: false }, "could not be verified"],
      [{ attest: certified }, "none was asked for"],
      [{ attest: () => ["apple", {}] }, "none was asked for"],
    ]) {
      expect(await messageOf(accept(changes))).toContain(cause);
    }
    expect(await refusal(accept({}, (await enrol(walnut, "first@a.test")).passkey))).toBe("409 E_DUPLICATE");
    expect((await accept({ attest: (sig) => ["packed", { alg: -7, sig }] })).status).toBe(200);
  });

  test.each([
    ["POST", "/invitation"],
    ["DELETE", "/invitation"],
    ["POST", "/disable"],
    ["POST", "/reset"],
    ["DELETE", ""],
  ])("ends with %s /users/EMAIL%s", async (method, path) => {
    const email = `${method}${path.slice(1)}@a.test`;
    const { works } = await invited(email);
    expect(await works()).toBe(true);
    await walnut.admin(`/users/${email}${path}`, { method });
    expect(await works()).toBe(false);
  });
});

describe("a passkey", () => {
  test.each(["ES256", "Ed25519", "RS256"])("of %s signs in, once for each challenge", async (kind) => {
    const { passkey } = await enrol(walnut, `${kind}@a.test`, { kind });
    const credential = passkey.get(await value("/account/challenge"));
    expect((await accountOf(cookieIn(await call("/account/passkey", { credential })))).email).toBe(
      `${kind.toLowerCase()}@a.test`,
    );
    expect(await messageOf(call("/account/passkey", { credential }))).toContain("sent twice");
  });

  test("is refused from another origin, unverified, with another key, or with a count that went back", async () => {
    const { passkey } = await enrol(walnut, "bo@a.test");
    expect(await messageOf(signIn(passkey, { origin: walnut.origin("example.test") }))).toContain("origin");
    expect(await messageOf(signIn(passkey, { verified: false }))).toContain("could not be verified");
    const other = Object.assign(new SoftPasskey(cloud), { userHandle: passkey.userHandle });
    expect(await messageOf(signIn(other))).toContain("does not know that passkey");
    expect(await messageOf(signIn(Object.assign(other, { id: passkey.id })))).toContain("signature is wrong");
    const homeMade = { rpId: "cloud.example.test", challenge: Buffer.from("9999999999999.a.b").toString("base64url") };
    expect(await refusal(call("/account/passkey", { credential: passkey.get(homeMade) }))).toBe("401 E_BAD_CODE");
    expect((await signIn(passkey, { count: 5 })).status).toBe(200);
    expect(await messageOf(signIn(passkey, { count: 4 }))).toContain("counter");
  });

  test("stops while its person is disabled, and for good once they are reset or removed", async () => {
    const { passkey } = await enrol(walnut, "cy@a.test");
    await walnut.admin("/users/cy@a.test/disable", { method: "POST" });
    expect(await refusal(signIn(passkey))).toBe("403 E_FORBIDDEN");
    await expect(invite(walnut, "cy@a.test")).rejects.toThrow("is disabled");
    await walnut.admin("/users/cy@a.test/enable", { method: "POST" });
    const cookie = cookieIn(await signIn(passkey));
    expect(await walnut.ok(["user", "reset", "cy@a.test"])).toContain("has lost 1 passkey.");
    expect([await accountOf(cookie), await refusal(signIn(passkey))]).toEqual([undefined, "401 E_BAD_CODE"]);
    const again = await enrol(walnut, "cy@a.test");
    await walnut.admin("/users/cy@a.test", { method: "DELETE" });
    expect(await refusal(signIn(again.passkey))).toBe("401 E_BAD_CODE");
  });
});

test("the account page acts on its own person's sessions and passkeys, for its own origin", async () => {
  const [di, ed] = [await enrol(walnut, "di@a.test"), await enrol(walnut, "ed@a.test")];
  const [second, third] = [cookieIn(await signIn(di.passkey)), cookieIn(await signIn(di.passkey))];
  const { session, passkeys } = await accountOf(second);
  expect(await refusal(call("/account/end-session", { id: session }, ed.cookie))).toBe("404 E_NOT_FOUND");
  expect(await refusal(call("/account/remove-passkey", { id: passkeys[0].id }, ed.cookie))).toBe("404 E_NOT_FOUND");
  expect(await refusal(call("/account/new-passkey"))).toBe("401 E_NO_TOKEN");
  const sibling = { cookie: di.cookie, origin: walnut.origin("example.test") };
  expect(await refusal(walnut.fetch(`${cloud}/account/end-sessions`, { json: {}, headers: sibling }))).toBe(
    "403 E_FORBIDDEN",
  );
  const live = () =>
    Promise.all([di.cookie, second, third, ed.cookie].map(async (cookie) => Boolean(await accountOf(cookie))));
  await call("/account/end-session", { id: session }, di.cookie);
  expect(await live()).toEqual([true, false, true, true]);
  await call("/account/end-sessions", {}, di.cookie);
  expect(await live()).toEqual([false, false, false, true]);
});

test("the owner's passkey opens the dashboard and no site, and a person's opens no dashboard", async () => {
  const [owners, { passkey }] = [await addOwnersPasskey(), await enrol(walnut, "flo@a.test")];
  const { token } = await (await openDashboardWith(owners)).json();
  expect((await api("/status", { token })).status).toBe(200);
  expect(await messageOf(signIn(owners))).toContain("is for the dashboard");
  expect(await messageOf(openDashboardWith(passkey))).toContain("is for the sites");
  const forSites = owners.get(await value("/account/challenge"));
  expect(await refusal(api("/login/passkeys/redeem", { json: { credential: forSites } }))).toBe("401 E_BAD_CODE");
  expect(await refusal(api("/passkeys/options", { json: {} }))).toBe("401 E_NO_TOKEN");
});

test("token revoke --all ends what a token could have made: the dashboard's passkeys, then people's", async () => {
  const [owners, { passkey }, { works }] = [
    await addOwnersPasskey(),
    await enrol(walnut, "gus@a.test"),
    await invited("hal@a.test"),
  ];
  const all = async () => [(await openDashboardWith(owners)).ok, await works(), (await signIn(passkey)).ok];
  expect(await all()).toEqual([true, true, true]);
  await walnut.admin("/tokens", { method: "DELETE" });
  expect(await all()).toEqual([false, false, true]);
  await walnut.admin("/tokens?users=true", { method: "DELETE" });
  expect(await all()).toEqual([false, false, false]);
});
