import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { lacks, until } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { inspect, openDashboard } from "../harness/dashboard.ts";
import { basic, echoes, enter, openSocket, startEcho } from "../harness/gate.ts";
import { acceptInvitation, invite, signInWithPasskey, withAuthenticator } from "../harness/passkeys.ts";
import { signInOnPage } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut } from "../harness/walnut.ts";

const FAMILY = "access:\n  people: ['group:family']\n";
let walnut, smtp, proxy;

const post = (path, body = {}) =>
  walnut.admin(path, { method: "POST", body: JSON.stringify(body), headers: { "content-type": "application/json" } });

beforeAll(async () => {
  [smtp, proxy] = [await startSmtp(), startEcho()];
  walnut = await readyWalnut({
    args: ["--workers", "2"],
    env: { WALNUT_TRUST_PROXY: "127.0.0.1" },
    files: {
      "walnut.yml": smtp.yaml,
      "sites/example.test.yml": "# The album\n",
      "sites/example.test/index.html": "<h1>Album</h1>",
      "sites/photos.test.yml": FAMILY,
      "sites/photos.test/summer.html": "<h1>Summer</h1>",
      "sites/chat.test.yml": proxy + FAMILY,
      "sites/live.test.yml": proxy,
      "sites/limited.test.yml": `${proxy}rate-limit: 12/h`,
    },
  });
});

describe("what ends a person's access also ends their WebSockets and streams, on every worker", () => {
  /** Enough connections that each worker is all but sure to hold some. */
  async function connected(host, headers) {
    const sockets = await Promise.all(Array.from({ length: 8 }, () => openSocket(walnut, host, headers)));
    const stream = (await walnut.fetch(`https://${host}/events`, { headers })).body.getReader();
    await stream.read();
    const cut = stream.read().then(
      () => false,
      () => true,
    );
    const statuses = async () => {
      const replies = sockets.map(() => walnut.fetch(`https://${host}/`, { headers, keepalive: false }));
      return [...new Set((await Promise.all(replies)).map(({ status }) => status))];
    };
    expect(await statuses()).toEqual([200]);
    const ended = async () => {
      await until(() => sockets.every(({ readyState }) => readyState === WebSocket.CLOSED), "the sockets to close");
      expect(await cut).toBe(true);
    };
    return { sockets, statuses, ended };
  }

  async function member(email) {
    await post(`/users/${email}`, { groups: ["family", "admins"] });
    return connected("chat.test", { cookie: await enter(walnut, smtp, "https://chat.test/", email) });
  }

  let bystander;
  beforeAll(async () => {
    bystander = await member("stays@a.test");
  });

  test.each([
    ["being disabled", "al@a.test", (email) => post(`/users/${email}/disable`), 401],
    ["leaving the group", "bo@a.test", (email) => post(`/users/${email}`, { groups: [] }), 401],
    [
      "losing a group that the upstream was told of",
      "cy@a.test",
      (email) => post(`/users/${email}`, { groups: ["family"] }),
      200,
    ],
    ["being taken off the list", "di@a.test", () => post("/sites/chat.test/access", { people: ["stays@a.test"] }), 401],
  ])("%s", async (_, email, change, then) => {
    const person = await member(email);
    await change(email);
    expect(await person.statuses()).toEqual([then]);
    await person.ended();
    for (const socket of bystander.sockets) expect(await echoes(socket)).toBe(true);
    await post("/sites/chat.test/access", { people: ["group:family"] });
  });

  test("a new private site's taking over a path", async () => {
    const [inside, outside] = [
      await openSocket(walnut, "live.test", {}, "/admin/feed"),
      await openSocket(walnut, "live.test"),
    ];
    walnut.write({ "sites/live.test#admin.yml": proxy + FAMILY });
    await until(() => inside.readyState === WebSocket.CLOSED, "the socket to close");
    expect(await echoes(outside)).toBe(true);
  });

  test("a public site's becoming private, and a change of its password", async () => {
    const stranger = await connected("live.test", {});
    walnut.write({ "sites/live.test.yml": `${proxy}access: { passwords: { a: one } }\n` });
    await stranger.ended();
    const script = await connected("live.test", { authorization: basic("a", "one") });
    walnut.write({ "sites/live.test.yml": `${proxy}access: { passwords: { a: two } }\n` });
    await script.ended();
  });
});

test("what a client spends at one worker counts at the others", async () => {
  let clients = 0;
  // Asking spends, so each try is a new client.
  await until(async () => {
    const init = { headers: { "x-forwarded-for": `2001:db8:${++clients}::1` }, keepalive: false };
    const send = (length) =>
      Promise.all(Array.from({ length }, async () => (await walnut.fetch("https://limited.test/", init)).status));
    expect(await send(12)).not.toContain(429);
    await Bun.sleep(400 * clients);
    return !(await send(20)).includes(200);
  }, "every worker to refuse a client that has spent its requests");
});

describe.skipIf(lacks(CHROMIUM))("in a browser", () => {
  const heading = (page, name) => page.getByRole("heading", { name }).waitFor();

  test("an invitation makes a passkey, one sign-in with it opens two private sites, and one sign-out closes both", async () => {
    const page = await openPage({ viewport: PHONE });
    await withAuthenticator(page);
    await acceptInvitation(page, await invite(walnut, "ada@a.test", { groups: ["family"] }));
    await page.context().clearCookies();
    const summer = `${walnut.origin("photos.test")}/summer?sort=new#beach`;
    await page.goto(summer);
    await heading(page, "Sign in to photos.test");
    await signInWithPasskey(page);
    await heading(page, "Summer");
    expect(page.url()).toBe(summer);

    // A site that she has never used learns nothing when a page sends her there unasked.
    walnut.write({ "sites/photos.test/away.html": `<script>location = "${walnut.origin("chat.test")}"</script>` });
    const unasked = await page.context().newPage();
    await unasked.goto(`${walnut.origin("photos.test")}/away`, { waitUntil: "commit" });
    await unasked.waitForURL(/cloud\.|chat\./);
    expect(new URL(unasked.url()).pathname).toBe("/sign-in");
    await unasked.getByText("If you continue, chat.test learns who you are.").waitFor();

    const room = `${walnut.origin("chat.test")}/room`;
    await page.evaluate(
      (href) => Object.assign(document.body.appendChild(document.createElement("a")), { href, text: "Chat" }),
      room,
    );
    const chat = page.waitForResponse((reply) => reply.url() === room && reply.ok());
    await page.getByRole("link", { name: "Chat" }).click();
    await page.waitForURL(room);
    expect(await (await chat).json()).toMatchObject({ path: "/room", headers: { "remote-user": "ada@a.test" } });
    const opens = () =>
      new Promise((done) =>
        Object.assign(new WebSocket(`wss://${location.host}/`), {
          onopen: () => done(true),
          onerror: () => done(false),
        }),
      );
    expect(await page.evaluate(opens)).toBe(true);

    await page.goto(`${walnut.origin("cloud.example.test")}/sign-out`);
    await page.getByRole("button", { name: "Sign out" }).click();
    await page.getByText("You are signed out.").waitFor();
    for (const host of ["photos.test", "chat.test"]) {
      await page.goto(`${walnut.origin(host)}/summer`);
      await heading(page, `Sign in to ${host}`);
    }
    expect(page.problems).toEqual([]);
  });

  test("the owner chooses who can open a site, and someone else who is signed in is refused", async () => {
    const dashboard = await openDashboard(walnut);
    await dashboard.goto(`${walnut.origin("cloud.example.test")}/#/sites/example.test`);
    const card = dashboard.getByRole("region", { name: "Who can open this" });
    await card.getByText("Anyone can open it.").waitFor();
    await card.getByRole("button", { name: "Change" }).click();
    await dashboard.getByLabel("Only people who sign in").check();
    await dashboard.getByLabel("People", { exact: true }).fill("eve@b.test, not an address");
    const save = dashboard.getByRole("dialog").getByRole("button", { name: "Save" });
    await save.click();
    await dashboard.getByRole("alert").getByText("access.people.1 must be").waitFor();
    await inspect(dashboard, "who-can-open");
    await dashboard.getByLabel("People", { exact: true }).fill("eve@b.test");
    await save.click();
    await card.getByText("These people can sign in: eve@b.test.").waitFor();
    await screenshot(dashboard, "dashboard-private-site");
    expect(readFileSync(`${walnut.root}/sites/example.test.yml`, "utf8")).toMatch(
      /# The album\s+access:\n {2}people: \[ ?eve@b.test ?\]\n/,
    );

    const page = await openPage({ viewport: PHONE });
    await page.goto(walnut.origin("example.test"));
    await signInOnPage(page, smtp, "eve@b.test");
    await heading(page, "Album");
    await page.goto(`${walnut.origin("photos.test")}/summer`);
    await page.getByText("That address may not open photos.test.").waitFor();
    await screenshot(page, "gate-refused");
    expect(await accessibilityProblems(page)).toEqual([]);

    await card.getByRole("button", { name: "Change" }).click();
    await dashboard.getByLabel("Only people who sign in").uncheck();
    await save.click();
    await card.getByText("Anyone can open it.").waitFor();
    expect((await walnut.fetch("https://example.test/")).status).toBe(200);

    walnut.write({ "sites/example.test.yml": "access: { people: family }\n" });
    await until(async () => (await walnut.fetch("https://example.test/")).status === 503);
    await dashboard.reload();
    await card.getByText("Nobody can open it until its file is mended.").waitFor();
    expect(await card.getByRole("button").count()).toBe(0);
  });
});
