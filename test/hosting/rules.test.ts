import { beforeAll, describe, expect, test } from "bun:test";
import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { atEnd, freePort, lacks, tempFolder, until } from "../harness/basics.ts";
import { accessibilityProblems, CHROMIUM, openPage, PHONE, screenshot } from "../harness/browser.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const RULES = `
headers: { X-From: headers, X-Kept: headers }
rules:
  - { path: /old/*, redirect: "/new/:splat", status: 302 }
  - { path: /app/*, rewrite: /app/index.html }
  - { path: /admin/*, status: 403 }
  - { path: /draft.html, status: 404 }
  - { path: /via/*, rewrite: "/:splat" }
  - { path: /über/*.txt, rewrite: "/:splat" }
  - { path: /robots.txt, body: "User-agent: *" }
  - { path: /*.pdf, headers: { X-From: rules } }
`;
const REDIRECTS = `# as Netlify reads it
/a            /b
/kept         /b
/forced       /b          302!   # although it is there
/s id=:id     /b/:id      307
/n/*          /:splat
/same         /same/
https://other.test/*  /b  301!
/en/*         /en/404.html 404
/peek/*       /:splat     404
/* index.html 200
`;
const HEADERS = "/*\n  X-From: file\n  X-Kept: file\n  Link: <a>\n  Link: <b>\n/kept\n  ! Link\n";
const ODD = `<img src=x onerror="alert(1)"> #?%&'.txt`;
const BROWSER = { headers: { "sec-fetch-dest": "document" } };
let walnut;

beforeAll(async () => {
  const echo = ({ url, headers }) =>
    new Response(url.endsWith("/scheme") ? headers.get("x-forwarded-proto") : `upstream ${new URL(url).pathname}`);
  const upstream = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: echo });
  atEnd(() => void upstream.stop(true));
  const within = (site, files) => Object.entries(files).map(([name, text]) => [`sites/${site}/${name}`, text]);
  const netlify = { _redirects: REDIRECTS, _headers: HEADERS, "index.html": "home", "kept.html": "kept" };
  walnut = await readyWalnut({
    files: Object.fromEntries([
      ...within("files.test", { "app/index.html": "app", "admin/a.txt": "secret", "draft.html": "secret" }),
      ...within("files.test", { "a.pdf": "pdf", _headers: HEADERS, _redirects: "/leak /admin/a.txt 200" }),
      ...within("netlify.test", { ...netlify, "forced.html": "forced", "en/404.html": "lost" }),
      ...within("netlify.test#docs", { ...netlify, "own.txt": "own" }),
      ...within("browse.test", {
        [ODD]: "odd",
        "sub/a.txt": "a",
        ".env": "x",
        _redirects: "",
        "site/index.html": "in",
      }),
      ...within("shelf.test", { "a.txt": "a", "x.bak": "x", "admin/a": "a", "drafts/a": "a", "pub/sub/a": "a" }),
      ["sites/shelf.test/_redirects", "/drafts/* 404!"],
      [
        "sites/shelf.test.yml",
        `browse: true${RULES}  - { path: /*.bak, status: 404 }\n  - { path: /dl/*, rewrite: "/pub/:splat" }`,
      ],
      ...within("spa.test", { "index.html": "secret", "own.txt": "own" }),
      ...within("spa.test#app", { "index.html": "secret", _redirects: "/index.html 403!" }),
      ["sites/spa.test.yml", "spa: true\nrules: [{ path: /index.html, status: 403 }]"],
      ["sites/spa.test#app.yml", "spa: true"],
      ["sites/files.test.yml", RULES],
      ["sites/proxy.test.yml", `proxy: ${upstream.url.origin}\nplain-http: true${RULES}`],
      ["sites/proxy.test#other.yml", "redirect: https://other.test/"],
      ["sites/proxy.test#mounted.yml", `proxy: ${upstream.url.origin}${RULES}`],
      ["sites/browse.test.yml", "browse: true\nplain-http: true"],
      [
        "sites/down.test.yml",
        `proxy: 127.0.0.1:${freePort()}\nerror-pages: { 502: ./down.html, 403: ./no.html }${RULES}`,
      ],
      ["sites/down.html", "<h1>Back soon</h1>"],
    ]),
  });
});

/** The status, with the location or else the body. */
async function outcome(url, init) {
  const reply = await walnut.fetch(url.startsWith("http") ? url : `https://${url}`, init);
  return `${reply.status} ${reply.headers.get("location") ?? (await reply.text()).trim()}`;
}

test.each([
  ["files.test/old/a%20b/%C3%A9/?q=1", "302 /new/a%20b/%C3%A9/?q=1"],
  ["files.test/app/any/route", "200 app"],
  ["files.test/robots.txt", "200 User-agent: *"],
  ["files.test/admin", "403 Forbidden"],
  ["files.test/draft", "404 Not found"],
  ["files.test/via/app", "200 app"],
  ["files.test/via/admin/a.txt", "403 Forbidden"],
  ["files.test/leak", "403 Forbidden"],
  ["files.test/via/_headers", "404 Not found"],
  ["files.test//%5Fredirects", "404 Not found"],
  ["proxy.test/app/x", "200 upstream /app/index.html"],
  ["proxy.test/via/a%2Bb+c%40%e9/u%CC%88", "200 upstream /a%2Bb+c%40%e9/u%CC%88"],
  ["proxy.test/%C3%BCber/a%2Bb.txt", "200 upstream /a%2Bb"],
  ["proxy.test/%76ia/a%20b", "200 upstream /a%20b"],
  ["proxy.test/via/%2561dmin", "200 upstream /%2561dmin"],
  ["proxy.test/via/%61dmin", "403 Forbidden"],
  ["proxy.test/old/c%2B%2B", "302 /new/c%2B%2B"],
  ["netlify.test/n/c%2B%2B", "301 /c%2B%2B"],
  ["spa.test/route", "404 Not found"],
  ["spa.test/own.txt", "200 own"],
  ["spa.test/app/route", "404 Not found"],
  ["proxy.test/administrator", "200 upstream /administrator"],
  ...["/ADMIN/x", "//admin", "/%61dmin", "/admin;x/y", "/admin%2fx", "/x/..%5cadmin", "/x/..;/admin", "/via/Admin"].map(
    (path) => [`proxy.test${path}`, "403 Forbidden"],
  ),
  ["proxy.test/via/other/x", "404 Not found"],
  ["proxy.test/mounted/old/x", "302 /mounted/new/x"],
  ["proxy.test/mounted/x/..%2f..%2fmounted/admin", "403 Forbidden"],
  ["netlify.test/a/?q=1", "301 /b?q=1"],
  ["netlify.test/A", "200 home"],
  ["netlify.test/kept", "200 kept"],
  ["netlify.test/forced", "302 /b"],
  ["netlify.test/s?id=a%0d%0a%3Fb", "307 /b/a%0D%0A%3Fb"],
  ["netlify.test/s", "200 home"],
  ["netlify.test/n", "301 /"],
  ["netlify.test/n//evil.test", "301 /evil.test"],
  ["netlify.test/same/", "200 home"],
  ["netlify.test/en/absent", "404 lost"],
  ["netlify.test/peek/docs/own.txt", "404 Not found"],
  ["netlify.test/docs/a", "301 /docs/b"],
  ["netlify.test/docs/route", "200 home"],
  ["http://browse.test/sub/a.txt", "200 a"],
  ["http://proxy.test/scheme", "200 http"],
  ["http://proxy.test/admin", "403 Forbidden"],
  ["browse.test/site/", "200 in"],
  ["shelf.test/dl?a", "301 /dl/?a"],
  ["shelf.test/dl/sub", "301 /dl/sub/"],
  ["files.test/via/", "404 Not found"],
])("%s answers %s", async (url, expected) => {
  expect(await outcome(url)).toBe(expected);
});

test("plain-http opens only the site that has it", async () => {
  expect(await outcome("http://proxy.test/mounted/x")).toBe(`301 ${walnut.origin("proxy.test")}/mounted/x`);
});

test("the page of a 404 rule ignores a range", async () => {
  expect(await outcome("netlify.test/en/absent", { headers: { range: "bytes=0-1" } })).toBe("404 lost");
});

test("rules replaces headers, which replaces _headers", async () => {
  const seen = async (url) => {
    const { headers } = await walnut.fetch(url);
    return ["x-from", "x-kept", "link"].map((name) => headers.get(name));
  };
  expect(await seen("https://files.test/a.pdf")).toEqual(["rules", "headers", "<a>, <b>"]);
  expect(await seen("https://netlify.test/kept")).toEqual(["file", "file", null]);
});

test("error-pages replaces Walnut's page for a browser, and check names one that is missing", async () => {
  expect(await outcome("down.test/", BROWSER)).toBe("502 <h1>Back soon</h1>");
  expect(await outcome("down.test/")).toContain("E_UPSTREAM");
  expect(await outcome("down.test/admin", BROWSER)).toMatch(/^403 .*You may not open this page/s);
  expect((await walnut.admin("/check")).problems).toEqual([
    expect.stringMatching(/error-pages.403: .*no.html cannot be read/),
  ]);
});

test("a listing leaves out what is not served", async () => {
  const folder = join(walnut.root, "sites/browse.test");
  const links = { outside: tempFolder({ "a.txt": "a" }), hidden: ".env", nowhere: "absent", linked: "sub" };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(folder, name));
  const page = await outcome("browse.test/");
  const listed = [...page.matchAll(/href="\.\/([^"]*)"/g)].map(([, href]) =>
    decodeURIComponent(href.replace("&#x27;", "'")),
  );
  expect(listed).toEqual(["linked/", "site/", "sub/", ODD]);
  expect(await outcome("browse.test/outside/")).toBe("404 Not found");
});

test("a listing leaves out what a rule refuses", async () => {
  const listed = async (url) => [...(await outcome(url)).matchAll(/href="\.\/([^"]*)"/g)].map(([, href]) => href);
  expect([await listed("shelf.test/"), await listed("shelf.test/dl/")]).toEqual([["pub/", "a.txt"], ["sub/"]]);
});

test.skipIf(lacks(CHROMIUM))("in a browser, a listed name stays text and its link works", async () => {
  walnut.write({ "sites/browse.localhost.yml": "pages: ./browse.test\nbrowse: true\nplain-http: true" });
  await until(async () => (await outcome("http://browse.localhost/")).startsWith("200"));
  const page = await openPage({ viewport: PHONE });
  await page.goto(`http://browse.localhost:${walnut.httpPort}/`);
  expect(await accessibilityProblems(page)).toEqual([]);
  await screenshot(page, "listing");
  await page.getByRole("link", { name: ODD }).click();
  expect(await page.textContent("body")).toBe("odd");
});

describe("deploy and check", () => {
  const deploy = (files) => walnut.cli(["deploy", tempFolder({ "index.html": "home", ...files }), "--to", "new.test"]);

  test("name each line that is ignored, in a file as Notepad saves it", async () => {
    const _redirects = Buffer.from("\ufeff/a /b\r\n/ /b\r\n/c\r\n", "utf16le");
    const { code, stdout, stderr } = await deploy({ _redirects, _headers: "/*\n Set-Cookie: a=b" });
    const { warnings } = await walnut.admin("/check");
    for (const told of [stdout + stderr, warnings.filter((each) => each.includes("new.test")).join()]) {
      expect(told.match(/_\w+ line \d/g)).toEqual(["_redirects line 2", "_redirects line 3", "_headers line 2"]);
    }
    expect(code).toBe(0);
  });

  test.each([
    [{ _redirects: "\n/admin/* 200! Role=admin" }, /_redirects line 2: .*"access"/],
    [{ _headers: "/*\n  Basic-Auth: amy:hunter2" }, /_headers line 2: .*"access"/],
    [{ _redirects: "/a /b\n".repeat(10_001) }, /limit of 10000 rules/],
  ])("a release that would lose a protection is refused: %#", async (files, cause) => {
    const { code, stderr } = await deploy(files);
    expect([code, stderr, stderr.includes("hunter2")]).toEqual([1, expect.stringMatching(cause), false]);
    expect(await walnut.admin("/sites/new.test/releases")).toHaveLength(1);
  });

  test("in a live folder, what such a line was to protect is refused until the line goes", async () => {
    const becomes = (expected) => until(async () => (await outcome("browse.test/sub/a.txt")).startsWith(expected));
    walnut.write({ "sites/browse.test/_headers": "/sub/*\n  Basic-Auth: amy:hunter2" });
    await becomes("403");
    expect((await walnut.admin("/check")).problems.join()).toContain("_headers line 2");
    walnut.write({ "sites/browse.test/_headers": "#".repeat(2 ** 20 + 1) });
    await becomes("503");
    rmSync(join(walnut.root, "sites/browse.test/_headers"));
    await becomes("200");
    expect(walnut.output).not.toContain("hunter2");
  });
});

test("a mistake in a site file is reported with its line", async () => {
  const mistakes = [
    ["rules:\n- { path: /a }", "line 3: rules.0 does nothing"],
    ["rules:\n- { path: a, status: 403 }", "line 3: rules.0.path must start with /"],
    ["rules:\n- { path: /a, redirct: /b }", 'line 3: rules.0: unknown key "redirct"; did you mean "redirect"'],
    ["rules:\n- { path: /a, redirect: /b, status: 200 }", "line 3: rules.0 must redirect with one of"],
    ["rules:\n- { path: /a, rewrite: 'https://a.test' }", "line 3: rules.0 can rewrite only to a path"],
    ["error-pages:\n  200: ./a.html", "line 3: error-pages.200 is not a status"],
    ["browse: true", "line 2: only a site of static files"],
  ];
  const files = Object.fromEntries(
    mistakes.map(([text], n) => [`sites/${n}a.test.yml`, `proxy: localhost:1\n${text}`]),
  );
  const { stdout, stderr } = await new Walnut({ files }).cli(["check"]);
  for (const [n, [, cause]] of mistakes.entries()) expect(stdout + stderr).toContain(`${n}a.test.yml ${cause}`);
});
