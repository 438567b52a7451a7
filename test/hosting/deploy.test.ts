import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { create, WriteEntry } from "tar/core";
import { atEnd, lacks, run, tempFolder, until } from "../harness/basics.ts";
import { BINARY, readyWalnut, refusal, Walnut } from "../harness/walnut.ts";

// Names under the wildcard share its certificate, so a new site answers at once.
const FILES = { "sites/*.sites.test/index.html": "no such site", "walnut.yml": "deploy-limit: 2MB\n" };

let walnut, admin;

beforeAll(async () => {
  walnut = await readyWalnut({ domain: "walnut.localhost", files: FILES });
  admin = await walnut.ok(["token", "--admin"]);
});

const deploy = (site, files) => walnut.ok(["deploy", tempFolder(files), "--to", site]);
const page = (site, path = "/") => until(async () => (await walnut.fetch(`https://${site}${path}`)).text());
const tarOf = (files) => {
  const entries = Object.entries(files).map(([path, body]) =>
    body.target
      ? new WriteEntry({ path, type: "SymbolicLink", linkpath: body.target })
      : new WriteEntry({ path }, body),
  );
  return new Response(create({ preservePaths: true }, entries)).bytes();
};
const post = async (site, body) =>
  walnut.fetch(`https://api.cloud.walnut.localhost/api/walnut/sites/${site}/releases`, {
    method: "POST",
    token: admin,
    body: body instanceof Uint8Array ? body : await tarOf(body),
  });
const kept = async (site) => (await walnut.json(["rollback", site, "--list"])).map(({ release }) => release);

test("a deploy makes the site, and leaves hidden files behind", async () => {
  const files = { "index.html": "one", "a b/ü.txt": "deep", ".env": "x", ".git/config": "x", ".well-known/a": "known" };
  expect(await deploy("https://New.sites.test/", files)).toBe(
    `Published release 1 (3 files, 12 bytes) at ${walnut.origin("new.sites.test")}/`,
  );
  expect(await page("new.sites.test")).toBe("one");
  expect(await page("new.sites.test", "/a%20b/%C3%BC.txt")).toBe("deep");
  expect(readdirSync(join(walnut.root, "releases/new.sites.test/1")).sort()).toEqual([
    ".well-known",
    "a b",
    "index.html",
  ]);
});

test.each([
  [{ "Index.html": "x" }, "found Index.html, so rename it to index.html"],
  [{ "index.html.txt": "x", "about.html": "x" }, "found index.html.txt, so rename it"],
  [{ "dist/app/browser/index.html": "x" }, "found dist/app/browser/index.html, so publish the folder dist/app/browser"],
  [{ "index.php": "x" }, "found index.php, but Walnut runs no server code"],
  [{ "a.pdf": "x" }, "there is no index.html at the top, so the home page answers 404\n"],
  [{ "index.html": "x", "tags/.net/index.html": "x", ".git/a": "x", ".DS_Store": "x" }, "left out tags/.net, .git: "],
  [{ "index.html": "x", "config.php": "x", "db/dump.sql": "x", "x.bak": "x" }, "config.php, x.bak, db/dump.sql; "],
])("a deploy of %j warns: %s", async (files, warning) => {
  const { code, stderr } = await walnut.cli(["deploy", tempFolder(files), "--to", "warned.sites.test"]);
  expect([code, stderr]).toEqual([0, expect.stringContaining(warning)]);
});

test("a deploy needs no home page where a listing or a redirect answers it", async () => {
  walnut.write({ "sites/listed.sites.test.yml": "browse: true" });
  for (const [site, files] of [
    ["listed.sites.test", { "a.pdf": "x" }],
    ["warned.sites.test", { "en/index.html": "x", _redirects: "/ /en/" }],
  ])
    expect((await (await post(site, files)).json()).warnings).toEqual([]);
});

test("an archive's warnings are in the reply, and an ordinary site has none", async () => {
  const warnings = async (files) => (await (await post("warned.sites.test", files)).json()).warnings;
  expect(await warnings({ "index.html": "x", "tags/.net/index.html": "x", "tags/.net/index.xml": "x" })).toEqual([
    "left out tags/.net: a name that begins with a dot is never served",
  ]);
  expect(await warnings({ "w/index.htm": "x", "w/Thumbs.db": "x", "w/pubkey.pem": "x", "w/._a": "x" })).toEqual([]);
});

test("check warns of private files and a misnamed home page, and still succeeds", async () => {
  const files = { "sites/a.test/Index.html": "x", "sites/a.test/old/dump.sql.gz": "x", "sites/a.test/.git/a.bak": "x" };
  const refused = { "sites/a.test/x.BAK": "x", "sites/a.test.yml": "rules: [{ path: /*.bak, status: 404 }]" };
  const closed = { "sites/c.test/a.sql": "x", "sites/c.test.yml": "access: { from: 192.0.2.1 }" };
  const { code, stdout } = await new Walnut({
    files: { ...files, ...refused, ...closed, "sites/b.test/docs/index.html": "x" },
  }).cli(["check"]);
  expect([code, ...stdout.trim().split("\n")]).toEqual([
    0,
    expect.stringMatching(/^warning: sites\/a\.test\.yml: .*found Index\.html/),
    expect.stringContaining("warning: sites/a.test.yml: anyone can download old/dump.sql.gz; "),
    "3 sites, no problems, 2 warnings.",
  ]);
});

test("the first deploy says nothing of the welcome page", async () => {
  expect(await page("walnut.localhost")).toContain("is live");
  expect(await deploy("walnut.localhost", { "index.html": "mine" })).toMatch(/^Published release 1 .*$/);
});

test("a file that is no archive is refused by name, and an archive needs no ending", async () => {
  const folder = tempFolder({ "index.html": "<p>", "site.7z": "7z", artifact: await tarOf({ "index.html": "x" }) });
  const attempt = (name) => walnut.cli(["deploy", join(folder, name), "--to", "single.sites.test"]);
  expect(await attempt("index.html")).toMatchObject({ code: 1, stderr: expect.stringContaining("is a single file") });
  expect((await attempt("site.7z")).stderr).toContain("unpack it, and give the folder");
  expect((await attempt("artifact")).stdout).toStartWith("Published release 1");
});

test("a file of the same size and date gets new bytes and a new ETag", async () => {
  const seen = [];
  for (const text of ["aaa", "bbb"]) {
    await post("etag.sites.test", { "index.html": text });
    const headers = seen[0] ? { "if-none-match": seen[0].etag } : {};
    const reply = await until(() => walnut.fetch("https://etag.sites.test/", { headers }));
    seen.push({ etag: reply.headers.get("etag"), text: await reply.text() });
  }
  expect(seen.map(({ text }) => text)).toEqual(["aaa", "bbb"]);
  expect(seen[1].etag).not.toBe(seen[0].etag);
});

test("a rollback returns to what was live, never to a release that was rolled back", async () => {
  const site = "back.sites.test";
  walnut.write({ [`sites/${site}/index.html`]: "own", [`sites/${site}.yml`]: "# mine\norigins: [https://a.test]\n" });
  expect(await deploy(site, { "index.html": "good" })).toContain(`sites/${site} is kept, but no longer served`);
  await post(site, { "index.html": "bad" });
  expect(await walnut.ok(["rollback", site])).toEndWith("serves release 1 again");
  await post(site, { "index.html": "worse" });
  await walnut.ok(["rollback", site]);
  expect(await page(site)).toBe("good");
  expect(await walnut.ok(["rollback", site])).toEndWith(`serves sites/${site} again`);
  expect(await page(site)).toBe("own");
  expect(readFileSync(join(walnut.root, `sites/${site}.yml`), "utf8")).toBe("# mine\norigins: [https://a.test]\n");
  expect((await walnut.cli(["rollback", site])).stderr).toContain(
    "is not serving a release; name one of the releases 3, 2, 1",
  );
  expect((await walnut.cli(["rollback", site, "9"])).stderr).toContain("has no release 9; it keeps 3, 2, 1");
  await walnut.ok(["rollback", site, "2"]);
  expect(await page(site)).toBe("bad");
});

test("under load no request fails or sees half a release, and old releases are pruned", async () => {
  const site = "busy.sites.test";
  const release = (number) => ({ "index.html": String(number), "big.txt": String(number).repeat(400_000) });
  await post(site, release(0));
  await page(site);
  const answers = new Set();
  let deploying = true;
  const visitors = ["/", "/big.txt", "/", "/big.txt"].map(async (path) => {
    while (deploying) {
      const reply = await walnut.fetch(`https://${site}${path}`);
      const text = await reply.text();
      const whole = text === text[0].repeat(path === "/" ? 1 : 400_000);
      answers.add(`${reply.status} ${whole ? text[0] : "torn"}`);
    }
  });
  for (let number = 1; number < 8; number++) {
    expect((await post(site, release(number))).status).toBe(200);
    await until(() => answers.has(`200 ${number}`));
  }
  deploying = false;
  await Promise.all(visitors);
  expect([...answers].filter((answer) => !/^200 \d$/.test(answer))).toEqual([]);
  expect(await kept(site)).toEqual([8, 7, 6, 5, 4]);
});

test("deploys that overlap each get a number of their own", async () => {
  const replies = await Promise.all(["a", "b", "c"].map((text) => post("race.sites.test", { "index.html": text })));
  const numbers = await Promise.all(replies.map(async (reply) => (await reply.json()).release));
  expect(numbers.toSorted()).toEqual([1, 2, 3]);
  expect(await page("race.sites.test")).toBe("abc"[numbers.indexOf(3)]);
});

test.skipIf(lacks("zip"))(
  "a zip of one folder publishes what the folder holds, but a folder keeps its shape",
  async () => {
    const cwd = tempFolder({ "dist/index.html": "zipped", "__MACOSX/dist/._index.html": "fork" });
    await run(["zip", "-r", "dist.zip", "dist", "__MACOSX"], { cwd });
    await walnut.ok(["deploy", join(cwd, "dist.zip"), "--to", "zip.sites.test"]);
    expect(await page("zip.sites.test")).toBe("zipped");
    await deploy("zip.sites.test/docs", { "guide/index.html": "nested" });
    expect(await page("zip.sites.test", "/docs/guide/")).toBe("nested");
  },
);

describe("a refused upload changes nothing", () => {
  const site = "safe.sites.test";
  beforeAll(() => post(site, { "index.html": "safe" }));

  test.each([
    ["a path that climbs", { "../../../escaped": "x" }, "points outside its folder"],
    ["a link to the database", { "index.html": "x", db: { target: "../../../walnut.db" } }, "points outside"],
    ["a link out of the wrapping folder", { "w/index.html": "x", "w/up": { target: ".." } }, "points outside"],
    ["too much", { big: "0".repeat(3_000_000) }, "more than the limit of 2 MB"],
    ["server code", { "app/index.js": "listen()" }, "has index.js but no index.html"],
    ["only hidden files", { ".env": "x" }, "no files to publish"],
    ["no archive", new TextEncoder().encode("<html>".repeat(200)), "is not a tar, tar.gz or zip"],
  ])("%s", async (_, body, message) => {
    expect((await (await post(site, body)).json()).error.message).toContain(message);
    expect(await page(site)).toBe("safe");
    expect(readdirSync(join(walnut.root, "releases", site)).sort()).toEqual(["1", "1.json"]);
    expect(readdirSync(join(walnut.root, "releases")).filter((name) => !/(?:test|docs|localhost)$/.test(name))).toEqual(
      [],
    );
    expect(existsSync(join(walnut.root, "escaped"))).toBe(false);
  });

  test("the command names the cause, even when it is refused in mid-upload", async () => {
    const big = await walnut.cli(["deploy", tempFolder({ big: randomBytes(20_000_000) }), "--to", site]);
    expect(big).toMatchObject({ code: 1, stderr: "walnut: the archive unpacks to more than the limit of 2 MB\n" });
    const linked = tempFolder({ "index.html": "x" });
    symlinkSync(join(walnut.root, "walnut.db"), join(linked, "db"));
    expect((await walnut.cli(["deploy", linked, "--to", site])).stderr).toContain('"db" in the archive is a link');
  });

  test("Walnut's own names, redirects and broken site files are left alone", async () => {
    walnut.write({ "sites/moved.sites.test": "redirect: https://example.org\n" });
    expect(await refusal(post("moved.sites.test", { "index.html": "x" }))).toBe("409 E_CONFLICT");
    expect(await refusal(post("cloud.walnut.localhost", { "index.html": "x" }))).toBe("400 E_INVALID");
    walnut.write({ "sites/broken.sites.test": "pagez: ./x\n" });
    expect(await refusal(post("broken.sites.test", { "index.html": "x" }))).toBe("400 E_INVALID");
    expect(readFileSync(join(walnut.root, "sites/broken.sites.test"), "utf8")).toBe("pagez: ./x\n");
  });
});

describe("from another machine", () => {
  const remote = (args, token, server = walnut.origin("walnut.localhost")) => {
    const home = tempFolder({ "ca.pem": walnut.ca, "site/index.html": "remote" });
    const env = { HOME: home, WALNUT_ROOT: join(home, "root"), WALNUT_CA_FILE: "ca.pem", WALNUT_TOKEN: token };
    return run([BINARY, ...args, "--server", server], { cwd: home, env }).then((result) => ({ ...result, home }));
  };

  test("a deploy token opens its own site only, and no root folder is made", async () => {
    const token = await walnut.ok(["token", "--deploy", "ci.sites.test"]);
    const { code, home } = await remote(["deploy", "site", "--to", "ci.sites.test"], `${token}\n`);
    expect(code).toBe(0);
    const elsewhere = await remote(["deploy", "site", "--to", "other.sites.test"], token);
    expect(elsewhere.stderr).toContain("may only deploy static files to ci.sites.test");
    expect(await page("ci.sites.test")).toBe("remote");
    expect(existsSync(join(home, "root"))).toBe(false);
  });

  test("no token, a wrong token and plain HTTP are refused", async () => {
    const args = ["deploy", "site", "--to", "never.sites.test"];
    expect(await remote(args, "")).toMatchObject({ code: 2, stderr: expect.stringContaining("WALNUT_TOKEN") });
    expect((await remote(args, await walnut.token("walnut.localhost"))).code).toBe(1);
    expect((await remote(args, admin, `http://walnut.localhost:${walnut.httpPort}`)).stderr).toContain("https://");
    expect(existsSync(join(walnut.root, "releases/never.sites.test"))).toBe(false);
  });
});

test("a deploy works while the server is down, and the root can move afterwards", async () => {
  const stopped = new Walnut();
  await stopped.ok(["deploy", tempFolder({ "index.html": "x" }), "--to", "example.test"]);
  const moved = join(tempFolder(), "root");
  renameSync(stopped.root, moved);
  expect((await stopped.cli(["check", "--root", moved])).code).toBe(0);
});

test("a terminal shows a progress bar, and Ctrl-C there fails and publishes nothing", async () => {
  // Nobody writes to the pipe, so the upload lasts until it is interrupted.
  const pipe = join(tempFolder(), "pipe");
  await run(["mkfifo", pipe]);
  await using _held = await open(pipe, "r+");
  let shown = "";
  const terminal = { cols: 100, rows: 24, data: (_, bytes) => (shown += Buffer.from(bytes)) };
  const child = Bun.spawn([BINARY, "deploy", pipe, "--to", "bar.sites.test"], { env: walnut.env, terminal });
  atEnd(() => child.kill("SIGKILL"));
  await until(() => /[━=]{30}.*Uploading/.test(shown), "the bar");
  child.terminal.write("\x03");
  expect(await child.exited).toBe(130);
  await until(() => !readdirSync(join(walnut.root, "releases")).some((name) => name.startsWith(".")));
  expect(await kept("bar.sites.test")).toEqual([]);
});
