import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { lacks, tempFolder } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { onTerminal } from "../harness/terminal.ts";
import { SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

const walnut = new Walnut({
  files: { "walnut.yml": 'tls: LOCAL\ntrust-proxy: 10.0.0.1, 10.1.0.0/16\nmax-packages: "8"\n' },
});
const init = (json) => walnut.fetch("http://anything.test/api/walnut/init", { token: SETUP_TOKEN, json });
const send = (method, path, body) =>
  walnut.admin(path, { method, headers: { "content-type": "application/json" }, body: JSON.stringify(body) });
const put = (name, text) => send("PUT", `/sites/${encodeURIComponent(name)}`, { text });

describe("first run", () => {
  test("options are read as they were meant", async () => {
    walnut.ca = await walnut.ok(["cert", "root"]);
    await walnut.start(["--workers", "２"]);
    expect(await walnut.ok(["check"])).not.toContain("walnut.yml line");
  });

  test.each(["https//example.test", "http:/example.test", "example,test"])("init refuses %s", async (domain) => {
    const reply = await init({ domain });
    expect([reply.status, (await reply.json()).error.message]).toEqual([
      400,
      expect.stringContaining('mean "example.test"?'),
    ]);
  });

  test("init names a misspelt key, also with a slash after its path", async () => {
    const reply = await walnut.fetch("http://anything.test/api/walnut/init/", {
      token: SETUP_TOKEN,
      json: { domian: "a.test" },
    });
    expect((await reply.json()).error.message).toContain('unknown key "domian"; did you mean "domain"?');
  });

  test("init answers once the local certificates serve", async () => {
    const { names } = await (await init({ domain: "Example.test\u200b", email: " " })).json();
    const sockets = await Promise.all(names.map((name) => walnut.handshake(name)));
    expect(sockets.map(({ authorized }) => authorized)).toEqual(Array(7).fill(true));
  });

  test("the prompts name a slip, and ask again", async () => {
    const fresh = new Walnut();
    const terminal = onTerminal(fresh, ["setup", "--email", "me@example,org"]);
    await terminal.answer("Domain", "https//example.test\r");
    await terminal.answer('did you mean "example.test"?', "\x15example.test\r");
    await terminal.answer("email address (optional)", "\r");
    await terminal.answer("it has a comma", "\x15me@example.org\r");
    await terminal.shown("Walnut is set up for example.test");
    expect(await terminal.exited).toBe(0);
  });

  test.skipIf(lacks(CHROMIUM))("the page names a slip as it is typed, and takes what was pasted", async () => {
    const fresh = await new Walnut().start();
    const page = await openPage({ viewport: PHONE });
    await page.goto(`http://127.0.0.1:${fresh.httpPort}/`);
    await page.getByLabel("Setup link or token").fill(`“${SETUP_TOKEN}`);
    await page.keyboard.press("Enter");
    await page.getByText("not this server's setup token").waitFor();
    await page.getByLabel("Setup link or token").fill(`${SETUP_TOKEN}\u200b`);
    await page.keyboard.press("Enter");
    await page.getByLabel("Domain").fill("https//example.test");
    await page.getByText('did you mean "example.test"?').waitFor();
    await screenshot(page, "setup-slip");
    expect(await accessibilityProblems(page)).toEqual([]);
    await page.getByLabel("Domain").fill("raspberry");
    await page.getByLabel("Email").fill("rené\u200b@example.org");
    await page.getByLabel("Email (optional)").waitFor();
    await screenshot(page, "setup-one-word");
    await page.getByRole("button", { name: "Set up" }).click();
    await fresh.logged("set up for raspberry");
    expect(page.problems).toEqual([]);
  });
});

describe("sites", () => {
  test("a redirect needs no scheme, and a list no brackets", async () => {
    await put("old.test", "redirect: example.org/new\naliases: a.test, https://B.test/\n");
    const location = async (host) => (await walnut.fetch(`https://${host}/`)).headers.get("location");
    await walnut.certified("old.test", "a.test", "b.test");
    expect(await location("old.test")).toStartWith("https://example.org/new");
    expect(await location("b.test")).toContain("old.test");
  });

  test.each([
    'proxy: localhost:3000\nport: "9443"\nspa: 1\nproxy-timeout: 2 minutes',
    "pages: ./x\norigins: https://a.test, https://b.test\nsignup: kim@example.org, corp.example",
    "apis:\n  a@example.com:\n    allow: Data, fetch\n    fetch:\n      hosts: a.test, b.test",
  ])("%j is accepted", async (text) => {
    expect(await send("PUT", "/sites/new.test", { text, dryRun: true })).toMatchObject({ name: "new.test" });
  });

  test.each([
    ["apis:\n  a@example.com:\n    email:\n      quota: 10.000", "quota must be a whole number"],
    ["redirect: index.html", "line 1: redirect must be a URL"],
    ["redirect: https://https://example.org", "only once"],
    ["proxy: http://192.168.001.010:3000", 'did you mean "192.168.1.10"?'],
    ["pages: ./x\naliases: 192.168.1", "four numbers"],
    ["pages: ./x\nmail:\n  url: smtp://127.0.0.1\n  from: Corner Shop", "line 4: mail.from has no address"],
  ])("%j is refused", async (text, cause) => {
    expect((await put("new.test", text)).error?.message).toContain(cause);
  });

  test("one word is offered below the primary domain, and can be insisted on", async () => {
    const offer = 'did you mean "shop.example.test"?';
    expect((await put("shop", "redirect: https://example.org")).error?.message).toContain(offer);
    expect((await walnut.cli(["site", "add", "shop"])).stderr).toContain(offer);
    expect((await walnut.cli(["deploy", tempFolder({ "index.html": "hi" }), "--to", "shop"])).stderr).toContain(offer);
    expect(existsSync(join(walnut.root, "sites/shop"))).toBe(false);
    expect(await walnut.ok(["site", "add", "shop./docs"])).toStartWith(`${walnut.origin("shop")}/docs`);
    expect(await walnut.ok(["site", "add", "shop/docs", "--spa"])).toStartWith(`${walnut.origin("shop")}/docs`);
  });

  test("a link that Walnut printed names its site and its certificate", async () => {
    const link = `${walnut.origin("old.test")}/`;
    expect(await walnut.admin(`/sites/${encodeURIComponent(link)}`)).toMatchObject({ name: "old.test" });
    expect(await walnut.ok(["cert", "renew", link])).toStartWith("old.test: ");
  });
});

test.each([
  [["setup", "example.test"], "give the domain as --domain"],
  [["site", "add", "192.168.001.010"], 'did you mean "192.168.1.10"?'],
  [["site", "add", "https//new.test"], 'did you mean "new.test"?'],
  [["site", "add", "new.test", "--port", "1e3"], "port must be a whole number"],
  [["rollback", "example.test", "0x1"], "release must be a whole number"],
  [["key", "csr", "key.pem", "192.168.1"], "four numbers"],
  [["rollback", "example.test", "--server", "https//example.test"], 'did you mean "example.test"?'],
])("walnut %j is refused", async (args, cause) => {
  const { code, stderr } = await walnut.cli(args);
  expect([code > 0, stderr]).toEqual([true, expect.stringContaining(cause)]);
});

test("a person is found with or without a zero-width space, however they were stored", async () => {
  await walnut.stop();
  using database = new Database(join(walnut.root, "walnut.db"));
  for (const email of ["kim@example.org", "lee\u200b@example.org", "pat@example.org", "pat\u200b@example.org"]) {
    database.run("INSERT INTO users (email, disabled, created_at) VALUES (?, 0, 1)", [email]);
  }
  await walnut.ok(["user", "disable", "kim\u200b@example.org"]);
  await walnut.ok(["user", "disable", "lee@example.org"]);
  await walnut.ok(["user", "remove", "pat\u200b@example.org"]);
  expect(database.query("SELECT email, disabled FROM users ORDER BY email").values()).toEqual([
    ["kim@example.org", 1],
    ["lee\u200b@example.org", 1],
    ["pat@example.org", 0],
  ]);
});
