// On a server with no mail at all.
import { beforeAll, describe, expect, test } from "bun:test";
import jsQR from "jsqr";
import { PNG } from "pngjs";
import { lacks } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { confirm, goTo, inspect, openDashboard } from "../harness/dashboard.ts";
import {
  acceptInvitation,
  cookieIn,
  enrol,
  invite,
  SoftPasskey,
  signInWithPasskey,
  withAuthenticator,
} from "../harness/passkeys.ts";
import { onTerminal } from "../harness/terminal.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

let walnut, cloud;

const call = (path, json = {}, cookie = "") => walnut.fetch(cloud + path, { json, headers: { cookie } });
const value = async (...args) => (await call(...args)).json();
const api = (path, init) => walnut.fetch(`https://api.cloud.example.test/api/walnut${path}`, init);
const messageOf = async (pending) => (await (await pending).json()).error?.message;
const signIn = async (passkey, changes) =>
  call("/account/passkey", { credential: passkey.get(await value("/account/challenge"), changes) });
const accountOf = async (cookie) => (await value("/account/who", {}, cookie)).account;

function authorizeUrl(site, redirect_uri = `${walnut.origin(site)}/`) {
  const pkce = { code_challenge: "c".repeat(43), code_challenge_method: "S256" };
  const query = { client_id: site, redirect_uri, response_type: "code", ...pkce };
  return `${cloud}/oauth/authorize?${new URLSearchParams(query)}`;
}

/** The calls of an invitation's page. */
function callsOf(link) {
  const secret = new URL(link).hash.slice(1);
  const accept = async (changes, passkey = new SoftPasskey(cloud)) => {
    const credential = passkey.create(await value("/invitation/new-passkey", { secret }), changes);
    return call("/invitation/add-passkey", { secret, credential });
  };
  return { secret, accept, works: async () => (await call("/invitation/who", { secret })).ok };
}

const invited = async (email) => callsOf(await invite(walnut, email));

/** Reads it from the screen's pixels, as a camera would. */
async function textOfQrCode(image) {
  const { data, width, height } = PNG.sync.read(await image.screenshot());
  return jsQR(data, width, height)?.data;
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
      "sites/club.test.yml": "signup: nobody\nclient: { secret: hush, redirects: https://club.test/back }\n",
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
  await page.goto(authorizeUrl("club.test", "https://club.test/back"));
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

test.skipIf(lacks(CHROMIUM))("on the dashboard, the owner signs in by passkey and looks after people", async () => {
  const page = await openDashboard(walnut);
  const button = (name, within = page) => within.getByRole("button", { name, exact: true });
  const region = (name) => page.getByRole("region", { name });
  await withAuthenticator(page);
  await goTo(page, "Access");
  await button("Add a passkey").click();
  await region("Your passkeys").getByText("Chrome on Linux").waitFor();
  await button("Sign out").click();
  await signInWithPasskey(page);

  await goTo(page, "Sites");
  await page.getByRole("link", { name: /club.test/ }).click();
  expect(await region("OpenID client").textContent()).toMatch(/Client IDclub.test.*https:..club.test.back$/);
  await screenshot(page, "dashboard-client");

  await goTo(page, "People");
  await button("Invite").click();
  await page.getByLabel("Email address").fill("Ivy+pics@A.test");
  await page.getByLabel("Name").fill("<i>Ivy");
  await page.getByLabel("Groups").fill("Family, cousins,");
  await page.keyboard.press("Enter");
  const link = await page.getByRole("textbox", { name: "Link" }).inputValue();
  expect(await textOfQrCode(page.getByRole("img", { name: /QR code/ }))).toBe(link);
  await inspect(page, "invitation");
  await page.keyboard.press("Escape");
  const passkey = new SoftPasskey(cloud);
  const cookie = cookieIn(await callsOf(link).accept({}, passkey));

  await page.getByLabel("Group").selectOption("cousins");
  await screenshot(page, "dashboard-people");
  await region("In cousins").getByRole("link").click();
  await page.getByRole("heading", { name: "<i>Ivy" }).waitFor();
  await inspect(page, "person");
  await button("Edit").click();
  await page.getByLabel("Groups").fill("cousins");
  await page.keyboard.press("Enter");
  await page.getByText(/In cousins\s*$/).waitFor();
  expect(await accountOf(cookie)).toMatchObject({ email: "ivy+pics@a.test", name: "<i>Ivy", groups: ["cousins"] });
  await button("Sign out", region("Sessions")).click();
  await page.getByText("No browser is signed in").waitFor();
  await confirm(page, button("Remove", region("Passkeys")), "Remove");
  await page.getByText("They have no passkey").waitFor();
  expect([await accountOf(cookie), (await signIn(passkey)).status]).toEqual([undefined, 401]);
  await button("Disable").click();
  await page.getByText("Disabled").waitFor();
  await confirm(page, button("Remove"), "Remove");
  await region("Everyone").waitFor();
  expect((await walnut.admin("/users/ivy+pics@a.test")).error.code).toBe("E_NOT_FOUND");
  await page.context().close();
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

test("another domain or cloud-label says first that passkeys are lost, and going back restores them", async () => {
  await walnut.admin("/tokens?users=true", { method: "DELETE" });
  const { passkey } = await enrol(walnut, "jo@a.test");
  const warnings = async () => (await walnut.admin("/check")).warnings.join();
  expect(await warnings()).toBe("");
  walnut.write({ "walnut.yml": "cloud-label: admin\n" });
  expect(await warnings()).toContain(
    "1 passkey belongs to cloud.example.test, and cannot sign in at admin.example.test",
  );
  walnut.write({ "walnut.yml": "" });

  const terminal = onTerminal(walnut, ["domain", "set", "new.test"]);
  await terminal.shown("this loses 1 passkey");
  await terminal.answer("Change the domain to new.test?", "\r");
  expect([await terminal.exited, (await walnut.admin("/domain")).domain]).toEqual([1, "example.test"]);
  expect(await walnut.ok(["domain", "set", "new.test"])).toMatch(/^Passkeys belong to a name.*is now new.test/s);
  expect(await warnings()).toContain("cannot sign in at cloud.new.test");
  await walnut.stop();
  await walnut.start();
  await walnut.logged("cannot sign in at cloud.new.test");
  await walnut.ok(["domain", "set", "example.test"]);
  await walnut.certified("cloud.example.test");
  expect((await signIn(passkey)).status).toBe(200);
});
