import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { freePort, until } from "../harness/basics.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

let walnut;
const page = async (url) => (await walnut.fetch(`https://${url}`)).text();

beforeAll(async () => {
  const pages = ["blog", "docs", "any"].map((name) => [`packages/pages/${name}@example.com/index.html`, name]);
  walnut = await readyWalnut({
    files: {
      ...Object.fromEntries(pages),
      "sites/example.test/index.html": "folder",
      "sites/example.test#docs": "docs@example.com\n",
      "sites/blog.example.test.yaml": "pages: blog@example.com\n",
      "sites/*.example.test": "any@example.com",
      "sites/assets.example.test": "blog@example.com",
      "sites/litter.example.test~": "blog@example.com",
      "sites/litter.example.test.bak": "blog@example.com",
    },
  });
});

test.each([
  ["example.test/", "folder"],
  ["example.test/docs/", "docs"],
  ["blog.example.test/", "blog"],
  ["other.example.test/", "any"],
  ["assets.example.test/", "blog"],
])("%s is served by the most exact site", async (url, expected) => {
  expect(await page(url)).toBe(expected);
});

test("an editor's litter is no site", async () => {
  expect(await walnut.ok(["cert", "list"])).not.toContain("litter");
  expect(await walnut.ok(["check"])).toBe("5 sites, no problems.");
});

test("a broken file keeps its last good version, and is reported with line and cause", async () => {
  walnut.write({ "sites/blog.example.test.yaml": "# mine\npagse: docs@example.com\n" });
  await walnut.logged("sites/blog.example.test.yaml line 2: unknown key");
  expect(await walnut.cli(["check"])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('did you mean "pages"?'),
  });
  expect(await page("blog.example.test/")).toBe("blog");
  walnut.write({ "sites/blog.example.test.yaml": "pages: docs@example.com\n" });
  await until(async () => (await page("blog.example.test/")) === "docs");
});

test("a folder of server code is reported instead of served, and cloud. cannot be taken", async () => {
  walnut.write({ "sites/example.test#code/index.js": "secret source", "sites/cloud.example.test": "blog@example.com" });
  const { stdout } = await walnut.cli(["check"]);
  expect(stdout).toContain("has index.js but no index.html");
  expect(stdout).toContain("cloud.example.test is Walnut's own");
  expect((await walnut.fetch("https://example.test/code/index.js")).status).toBe(404);
  expect(await page("cloud.example.test/")).not.toBe("blog");
});

test("a link to Walnut's root is not served, and a file past the size limit is not read", async () => {
  symlinkSync(walnut.root, join(walnut.root, "sites/example.test#root"));
  walnut.write({ "sites/example.test#large": "blog@example.com".padEnd(300_000) });
  await walnut.logged("holds Walnut's own files");
  await walnut.logged("sites/example.test#large is larger than the limit of 256 KB");
  expect((await walnut.fetch("https://example.test/root/walnut.db")).status).toBe(404);
  for (const name of ["root", "large"]) rmSync(join(walnut.root, `sites/example.test#${name}`));
});

test("a removed site stops being served", async () => {
  rmSync(join(walnut.root, "sites/example.test#docs"));
  await until(async () => (await walnut.fetch("https://example.test/docs/")).status === 404);
});

describe("names", () => {
  const location = async (url, init) => {
    const reply = await walnut.fetch(url, init);
    return `${reply.status} ${reply.headers.get("location")?.replace(`:${walnut.httpsPort}`, "")}`;
  };

  beforeAll(async () => {
    walnut.write({
      "sites/bücher.test/index.html": "books",
      "sites/bücher.test.yml": "aliases: [Books.TEST]",
      "sites/www.only.test/index.html": "www",
      "sites/www.only.test.yml": "aliases: only.test",
      "sites/moved.test": "redirect: https://example.org/new",
      "sites/moved.test#form": "redirect: https://example.org/f?id=1",
    });
    await walnut.certified("xn--bcher-kva.test", "books.test", "only.test", "moved.test");
  });

  test("an accented name is served and certified as punycode, and a www. site is itself", async () => {
    expect([await page("bücher.test/"), await page("www.only.test/")]).toEqual(["books", "www"]);
  });

  test.each([
    ["http://example.test/a?b", "https://example.test/a?b"],
    ["https://www.example.test/a?b", "https://example.test/a?b"],
    ["https://books.test/a?b", "https://xn--bcher-kva.test/a?b"],
    ["http://www.books.test/", "https://xn--bcher-kva.test/"],
    ["https://only.test/a", "https://www.only.test/a"],
    ["https://moved.test/", "https://example.org/new"],
    ["https://moved.test/a/b?c", "https://example.org/new/a/b?c"],
    ["https://moved.test/form/a?c", "https://example.org/f?id=1"],
  ])("%s redirects to %s", async (url, expected) => {
    expect(await location(url)).toBe(`301 ${expected}`);
    expect(await location(url, { method: "POST" })).toBe(`308 ${expected}`);
  });

  test("an alias cannot take another site's name", async () => {
    walnut.write({ "sites/greedy.test": "pages: blog@example.com\naliases: [moved.test]" });
    expect((await walnut.cli(["check"])).stdout).toContain("the alias moved.test is ignored");
    expect(await location("https://moved.test/")).toBe("301 https://example.org/new");
  });

  test("a site with a port is served there alone, and the port closes with it", async () => {
    const port = freePort();
    const there = (host) =>
      fetch(`https://127.0.0.1:${port}/`, {
        headers: { host },
        tls: { serverName: "port.test", ca: walnut.ca },
        redirect: "manual",
        keepalive: false,
      });
    await walnut.ok(["site", "add", "port.test", "--pages", "blog@example.com", "--port", String(port)]);
    await walnut.certified("port.test");
    expect(await (await there("port.test")).text()).toBe("blog");
    expect(await location("https://port.test/a")).toBe(`301 https://port.test:${port}/a`);
    expect([(await there("example.test")).status, (await there("cloud.example.test")).status]).toEqual([301, 404]);
    expect(await walnut.ok(["site", "add", "port.test", "--port", String(walnut.httpPort)])).toContain(
      "already in use",
    );
    await expect(there("port.test")).rejects.toThrow();
  });
});

describe("walnut site", () => {
  const file = (name) => Bun.file(join(walnut.root, "sites", name));

  test("add changes a file's keys and keeps its comments", async () => {
    walnut.write({ "sites/shop.test.yaml": "# the shop\npages: ./old # for now\n# no frames\nheaders: {A: b}\n" });
    const target = `http://127.0.0.1:${freePort()}`;
    await walnut.ok(["site", "add", " HTTPS://Shop.test/ ", "--proxy", target]);
    expect(await file("shop.test.yaml").text()).toBe(
      `# the shop\nproxy: ${target} # for now\n# no frames\nheaders: {A: b}\n`,
    );
    expect(await walnut.json(["site", "list"])).toContainEqual({
      name: "shop.test",
      url: `${walnut.origin("shop.test")}/`,
      kind: "proxy",
      target,
      problem: expect.stringContaining("the connection was refused"),
      upstreams: [{ address: target, answers: false, cause: expect.stringContaining("refused") }],
      apis: [],
    });
  });

  test.each([
    [["add", "new.test", "--proxy", "example.org:3000"], "proxy must be a URL such as"],
    [["add", "new.test", "--redirect", "https://new.test/a"], "redirect to itself"],
    [["add", "new.test", "--proxy", "https://new.test"], "forward to itself"],
    [["add", "new.test", "--pages", "/"], "must not be published"],
    [["add", "new.test", "--port", "x"], "port must be a whole number"],
    [["add", "../new.test"], "is not a site name"],
    [["remove", "shpo.test"], 'did you mean "shop.test"?'],
  ])("%j is refused, and writes nothing", async (args, message) => {
    expect(await walnut.cli(["site", ...args])).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
    expect(readdirSync(join(walnut.root, "sites")).join()).not.toContain("new.test");
  });

  test("add says when the folder is not there, or is a file", async () => {
    for (const path of ["missing", "walnut.db"].map((name) => join(walnut.root, name))) {
      expect(await walnut.ok(["site", "add", "early.test", "--pages", path])).toContain(`there is no folder ${path}`);
    }
  });

  test("remove stops serving at once, and keeps the files", async () => {
    const aside = (await walnut.ok(["site", "remove", "bücher.test"])).split("kept in ")[1];
    expect(readdirSync(aside).sort()).toEqual(["bücher.test", "bücher.test.yml"]);
    expect(await walnut.ok(["site", "list"])).not.toContain("bcher");
  });

  test("the admin API checks a file before it writes it", async () => {
    const token = await walnut.ok(["token", "--admin"]);
    const url = "https://api.cloud.example.test/api/walnut/sites/shop.test%23docs";
    const put = (json) => refusal(walnut.fetch(url, { token, method: "PUT", json }));
    expect(await put({ text: "pages: ./a\napp: ./b" })).toBe("400 E_INVALID");
    expect(await put({ text: "#".repeat(2_000_000) })).toBe("413 E_TOO_LARGE");
    expect(await put({ text: "docs@example.com", dryRun: true })).toStartWith("200");
    expect(await refusal(walnut.fetch(url, { token }))).toBe("404 E_NOT_FOUND");
    await put({ text: "docs@example.com" });
    expect((await (await walnut.fetch(url, { token })).json()).text).toBe("docs@example.com");
  });
});

test("the access log has a line for each request, no credential, and can be turned off", async () => {
  const jwt = await walnut.token("example.test");
  await walnut.fetch(`https://example.test/logged/${jwt}?key=hush`, { token: "hush", headers: { cookie: "a=hush" } });
  await walnut.logged("/logged/");
  expect(JSON.parse(walnut.output.match(/^.*\/logged\/.*$/m)[0])).toEqual({
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    ip: "127.0.0.1",
    method: "GET",
    host: "example.test",
    path: "/logged/[token]",
    status: 404,
    ms: expect.any(Number),
  });
  walnut.write({ "walnut.yml": "access-log: false" });
  walnut.process.kill("SIGHUP");
  await walnut.logged("reloaded");
  await page("example.test/unlogged");
  await walnut.stop();
  expect(walnut.output).not.toMatch(/unlogged|hush/);
});
