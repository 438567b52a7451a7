import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { readFileSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync, gunzipSync, gzipSync, zstdDecompressSync } from "node:zlib";
import { until } from "../harness/basics.ts";
import { ON_SECOND_SERVER, readyWalnut } from "../harness/walnut.ts";

const SCRIPT = "console.log('a line that repeats');\n".repeat(100);
const BUNDLE = SCRIPT.repeat(300);
const VIDEO = randomBytes(2_000_000);
const PAGE = { accept: "text/html,*/*;q=0.8" };

const site = (name, files) => Object.entries(files).map(([path, content]) => [`sites/${name}/${path}`, content]);

let walnut;
const get = (url, headers, init) =>
  walnut.fetch(`https://${url.replace(/^\//, "example.test/")}`, { headers, decompress: false, ...init });
const seen = async (...request) => {
  const reply = await get(...request);
  return `${reply.status} ${reply.headers.get("location") ?? (await reply.text()).trim()}`;
};

beforeAll(async () => {
  walnut = await readyWalnut({
    files: Object.fromEntries([
      ...site("example.test", {
        "index.html": "home",
        "about.html": "about",
        "about/team.html": "team",
        "dir/index.html": "dir",
        "old/index.htm": "old",
        "404.html": "lost",
        "a b.txt": "space",
        "a+b.txt": "plus",
        "100%.txt": "percent",
        "%41.txt": "once",
        "cafe\u0301.txt": "accent",
        "empty.txt": "",
        "digits.txt": "0123456789",
        "changes.txt": "one",
        "latin.html": Buffer.from("caf\xe9", "latin1"),
        ".env": "secret",
        ".git/config": "secret",
        ".well-known/security.txt": "contact",
        "other.example/dir/index.html": "",
        "app.js": SCRIPT,
        "\u00fcbung/lo\u0308sung.txt": "mixed",
        "\u00fcbung/a\u0308lter/gr\u00fcn/index.html": "green",
        "\u00fcbung/o\u0308l.html": "oil",
        ".well-known/apple-app-site-association": "{}",
        "minutes-12dec2024.pdf": "",
        "scan.BMP": "",
        "card.vcf": "",
        "logo.svgz": gzipSync(SCRIPT, { level: 0 }),
        "unpacked.svgz": "<svg/>",
        "Build/game.framework.js.gz": gzipSync(SCRIPT),
        "Build/game.wasm.br": brotliCompressSync(SCRIPT),
        "Build/game.data.gz": gzipSync(VIDEO),
        "play/game.loader.js": "",
        "play/game.data.br": brotliCompressSync(SCRIPT),
        "iris.data.gz": gzipSync(SCRIPT),
        "site.tar.gz": gzipSync(SCRIPT),
        "bundle.js": BUNDLE,
        "twin.js": SCRIPT,
        "twin.js.gz": gzipSync("from the twin"),
        "stale.js": SCRIPT,
        "stale.js.gz": gzipSync("from the twin"),
        "video.mp4": VIDEO,
        "assets/index-BxT3k9aQ.js": "",
      }),
      ...site("example.test#docs", { "index.html": "docs", "guide/index.html": "guide" }),
      ...site("spa.example.test", { "index.html": "shell" }),
      [
        "sites/spa.example.test.yml",
        "spa: yes\nheaders:\n  X-Frame-Options: DENY\n  Cache-Control: max-age=5\n  ETag:\n",
      ],
      ["outside.txt", "secret"],
    ]),
  });
  const path = (name) => join(walnut.root, "sites/example.test", name);
  symlinkSync("../../outside.txt", path("out.txt"));
  symlinkSync("../..", path("root"));
  symlinkSync(".env", path("env.txt"));
  symlinkSync("about.html", path("linked.html"));
  utimesSync(path("stale.js.gz"), 1000, 1000);
});

test.each([
  ["/", "200 home"],
  ["/about", "200 about"],
  ["/about/team?x=1", "200 team"],
  ["/dir/", "200 dir"],
  ["/old/", "200 old"],
  ["/dir?x=1", "301 /dir/?x=1"],
  ["/docs?x=1", "301 /docs/?x=1"],
  ["/docs/guide?x=1", "301 /docs/guide/?x=1"],
  ["/a%20b.txt", "200 space"],
  ["/a+b.txt", "200 plus"],
  ["/100%25.txt", "200 percent"],
  ["/%2541.txt", "200 once"],
  ["/caf%C3%A9.txt", "200 accent"],
  ["/%C3%BCbung/l%C3%B6sung.txt", "200 mixed"],
  ["/u%CC%88bung/%C3%A4lter/gru%CC%88n/", "200 green"],
  ["/%C3%BCbung/%C3%B6l/", "301 /%C3%BCbung/%C3%B6l"],
  ["/about/?x=1", "301 /about?x=1"],
  ["/about/team/", "301 /about/team"],
  ["/empty.txt", "200 "],
  ["/linked.html", "200 about"],
  ["/.well-known/security.txt", "200 contact"],
  ["/docs/missing", "404 Not found"],
  ...["missing", "assets/", "digits.txt/", ".env", "%2eenv", ".git/config", "env.txt", "out.txt", "root/outside.txt"]
    .concat(["..%2f..%2foutside.txt", "index.html%00", "%zz", "x".repeat(300)])
    .map((name) => [`/${name}`, "404 lost"]),
])("%s is %s", async (path, expected) => {
  expect(await seen(path)).toBe(expected);
});

test.each(["//other.example/dir", "/\\other.example/dir"])("%s never redirects to another host", async (path) => {
  const reply = await walnut.raw("example.test", `GET ${path} HTTP/1.1`, "Host: example.test");
  // Only Bun.serve turns a backslash into a slash.
  if (ON_SECOND_SERVER && path.includes("\\")) expect(reply).toStartWith("HTTP/1.1 404");
  else expect(reply).toMatch(/^location: \/other\.example\/dir\/\r$/im);
});

test.each([
  ["/", "text/html; charset=utf-8", "no-cache"],
  ["/latin.html", "text/html", "no-cache"],
  ["/video.mp4", "video/mp4", "no-cache"],
  ["/scan.BMP", "image/bmp", "no-cache"],
  ["/card.vcf", "text/vcard; charset=utf-8", "no-cache"],
  ["/minutes-12dec2024.pdf", "application/pdf", "no-cache"],
  ["/.well-known/apple-app-site-association", "application/json", "no-cache"],
  ["/assets/index-BxT3k9aQ.js", "text/javascript; charset=utf-8", "public, max-age=31536000, immutable"],
])("%s is %s, cached as %s", async (path, type, caching) => {
  expect(Object.fromEntries((await get(path)).headers)).toMatchObject({
    "content-type": type,
    "cache-control": caching,
    "x-content-type-options": "nosniff",
  });
});

test("other methods than GET and HEAD get 405", async () => {
  const reply = await get("/", {}, { method: "POST" });
  expect([reply.status, reply.headers.get("allow")]).toEqual([405, "GET, HEAD"]);
});

describe.each([
  ["in memory", "/digits.txt", Buffer.from("0123456789")],
  ["on disk", "/video.mp4", VIDEO],
])("a file %s", (_, path, bytes) => {
  const size = bytes.length;
  const body = async (reply) => Buffer.from(await reply.bytes());

  test("HEAD has the headers of GET", async () => {
    const [head, whole] = [await get(path, {}, { method: "HEAD" }), await get(path)];
    for (const name of ["content-length", "content-type", "etag"])
      expect(head.headers.get(name)).toBe(whole.headers.get(name));
    expect(head.headers.get("content-length")).toBe(String(size));
    expect((await body(whole)).equals(bytes)).toBe(true);
  });

  test.each([
    ["0-1", 0, 2],
    ["4-", 4, size],
    ["-3", size - 3, size],
    ["0-99999999", 0, size],
    ["2-3, 99999999-", 2, 4],
  ])("bytes=%s is a 206", async (range, start, end) => {
    const reply = await get(path, { range: `bytes=${range}` });
    expect([reply.status, reply.headers.get("content-range")]).toEqual([206, `bytes ${start}-${end - 1}/${size}`]);
    expect((await body(reply)).equals(bytes.subarray(start, end))).toBe(true);
  });

  test("several ranges come as parts", async () => {
    const reply = await get(path, { range: "bytes=0-1,4-6" });
    const boundary = /^multipart\/byteranges; boundary=(.+)/.exec(reply.headers.get("content-type"))[1];
    const [, first, second, end] = (await body(reply)).toString("latin1").split(`--${boundary}`);
    expect(first).toEndWith(`bytes 0-1/${size}\r\n\r\n${bytes.toString("latin1", 0, 2)}\r\n`);
    expect(second).toEndWith(`bytes 4-6/${size}\r\n\r\n${bytes.toString("latin1", 4, 7)}\r\n`);
    expect(end).toBe("--\r\n");
  });

  test("RFC 9110, sections 13 and 14: conditions and odd ranges", async () => {
    const { etag, "last-modified": date } = Object.fromEntries((await get(path, {}, { method: "HEAD" })).headers);
    const [past, range] = ["Sun, 06 Nov 1994 08:49:37 GMT", "bytes=0-1"];
    const cases = [
      [{ "if-none-match": `"x", W/${etag}` }, 304],
      [{ "if-none-match": "*", range }, 304],
      [{ "if-none-match": '"x"', "if-modified-since": date }, 200],
      [{ "if-modified-since": date }, 304],
      [{ "if-modified-since": past }, 200],
      [{ "if-modified-since": "2999" }, 200],
      [{ "if-match": etag, "if-unmodified-since": past }, 200],
      [{ "if-match": `W/${etag}` }, 412],
      [{ "if-unmodified-since": past }, 412],
      [{ range, "if-range": etag }, 206],
      [{ range, "if-range": date }, 206],
      [{ range, "if-range": `W/${etag}` }, 200],
      [{ range, "if-range": past }, 200],
      [{ range: `bytes=${size}-` }, 416],
      [{ range: "bytes=-0" }, 416],
      [{ range: "bytes=5-2" }, 200],
      [{ range: "lines=0-1" }, 200],
      [{ range: "bytes=0-,0-" }, 200],
    ];
    for (const [headers, status] of cases)
      expect([headers, (await get(path, headers)).status]).toEqual([headers, status]);
    expect((await get(path, { "if-none-match": etag })).headers.get("etag")).toBe(etag);
  });
});

describe("compression", () => {
  const UNPACK = { br: brotliDecompressSync, zstd: zstdDecompressSync, gzip: gunzipSync };
  async function fetched(path, accepted, headers) {
    const reply = await get(path, { "accept-encoding": accepted, ...headers });
    const encoding = reply.headers.get("content-encoding");
    const text = String((UNPACK[encoding] ?? Buffer.from)(await reply.bytes()));
    return { encoding, text, vary: reply.headers.get("vary"), etag: reply.headers.get("etag") };
  }

  test.each([
    ["gzip, deflate, br, zstd", "br"],
    ["zstd, gzip", "zstd"],
    ["br;q=0.5, GZIP", "gzip"],
    ["*, br;q=0", "zstd"],
    ["gzip;q=0", null],
    ["identity", null],
  ])("%s gets %s", async (accepted, encoding) => {
    expect(await fetched("/app.js", accepted)).toMatchObject({ encoding, text: SCRIPT, vary: "Accept-Encoding" });
  });

  test("a large script is compressed too, and each form has an ETag of its own", async () => {
    const forms = await Promise.all(["br", "gzip", "identity"].map((accepted) => fetched("/bundle.js", accepted)));
    expect(forms.map(({ encoding, text }) => [encoding, text === BUNDLE])).toEqual([
      ["br", true],
      ["gzip", true],
      [null, true],
    ]);
    expect(new Set(forms.map(({ etag }) => etag)).size).toBe(3);
  });

  test("a .gz beside the file is used, unless it is older", async () => {
    expect(await fetched("/twin.js", "br, gzip")).toMatchObject({ encoding: "gzip", text: "from the twin" });
    expect(await fetched("/stale.js", "gzip")).toMatchObject({ encoding: "gzip", text: SCRIPT });
  });

  test.each([
    ["logo.svgz", "image/svg+xml", "gzip"],
    ["unpacked.svgz", "image/svg+xml", null],
    ["Build/game.framework.js.gz", "text/javascript; charset=utf-8", "gzip"],
    ["Build/game.wasm.br", "application/wasm", "br"],
    ["Build/game.data.gz", "application/octet-stream", "gzip"],
    ["play/game.data.br", "application/octet-stream", "br"],
    ["iris.data.gz", "application/gzip", null],
    ["site.tar.gz", "application/gzip", null],
  ])("%s is sent as stored, as %s in the encoding %p", async (name, type, encoding) => {
    const reply = await get(`/${name}`, { "accept-encoding": "gzip, br" });
    expect([reply.headers.get("content-type"), reply.headers.get("content-encoding")]).toEqual([type, encoding]);
    expect(readFileSync(join(walnut.root, "sites/example.test", name)).equals(await reply.bytes())).toBe(true);
  });

  test("a video and a range are not compressed", async () => {
    expect((await fetched("/video.mp4", "br")).encoding).toBeNull();
    expect(await fetched("/app.js", "br", { range: "bytes=0-6" })).toMatchObject({ encoding: null, text: "console" });
  });
});

test.each([
  ["users/7", PAGE, "200 shell"],
  ["users/ann.lee", PAGE, "200 shell"],
  ["users/7", { accept: "*/*" }, "200 shell"],
  ["logo.png", { accept: "image/*,*/*;q=0.8" }, "404 Not found"],
  ["logo.png", PAGE, expect.stringMatching(/^404 .*Page not found/s)],
  ["app.js", { accept: "*/*" }, "404 Not found"],
  ["data", { accept: "*/*", "sec-fetch-dest": "empty" }, "404 Not found"],
  [".env", PAGE, expect.stringMatching(/^404 .*Page not found/s)],
  [".well-known/webfinger", { accept: "*/*" }, "404 Not found"],
  ["signin;next=%2Forders", PAGE, "200 shell"],
  ["signin;next=%2Forders;v=1.2", { accept: "*/*" }, "200 shell"],
  ["packages/chart.js", PAGE, "200 shell"],
  ["packages/chart.js", { accept: "*/*", "sec-fetch-dest": "script" }, "404 Not found"],
  ["photos/cat.png", { ...PAGE, "sec-fetch-dest": "document" }, "200 shell"],
  ["tags/.net", { ...PAGE, "sec-fetch-dest": "document" }, "200 shell"],
  ["app/.git/config", PAGE, expect.stringMatching(/^404 .*Page not found/s)],
  ["search/100%", PAGE, "200 shell"],
])("an SPA answers /%s with %j", async (path, headers, expected) => {
  expect(await seen(`spa.example.test/${path}`, headers)).toEqual(expected);
});

test("a site's headers are set on files and errors, and an empty one is removed", async () => {
  const { headers } = await get("spa.example.test/");
  expect(["x-frame-options", "cache-control", "etag"].map((name) => headers.get(name))).toEqual([
    "DENY",
    "max-age=5",
    null,
  ]);
  expect((await get("spa.example.test/logo.png")).headers.get("x-frame-options")).toBe("DENY");
});

test.each([
  ["changes.txt", Buffer.from("two")],
  ["video.mp4", randomBytes(VIDEO.length)],
])("%s, changed with its size and date kept, gets a new ETag and the new bytes", async (name, bytes) => {
  const path = join(walnut.root, "sites/example.test", name);
  const etag = (await get(`/${name}`)).headers.get("etag");
  const { atime, mtime } = statSync(path);
  await Bun.write(path, bytes);
  utimesSync(path, atime, mtime);
  const reply = await until(() => get(`/${name}`, { "if-none-match": etag }).then((each) => each.ok && each));
  expect(bytes.equals(await reply.bytes())).toBe(true);
});

test("a large file that is replaced is never sent with its old length", async () => {
  for (const size of [600_000, 900_000, 700_000]) {
    walnut.write({ "sites/example.test/grows.bin": VIDEO.subarray(0, size) });
    expect((await (await get("/grows.bin")).bytes()).length).toBe(size);
  }
});

test("while pages: is switched, no request fails and none goes back to the old version", async () => {
  const versions = [1, 2, 3, 4];
  for (const n of versions) walnut.write({ [`releases/${n}/a.txt`]: `${n}`, [`releases/${n}/b.txt`]: `${n}` });
  const deploy = (n) => walnut.ok(["site", "add", "example.test/live", "--pages", join(walnut.root, `releases/${n}`)]);
  await deploy(1);
  const replies = [];
  const reading = (async () => {
    while (replies.at(-1) !== "200 4") replies.push(await seen(`/live/${"ab"[replies.length % 2]}.txt`));
  })();
  for (const n of versions.slice(1)) await deploy(n);
  await reading;
  expect(replies.filter((reply) => !/^200 \d$/.test(reply))).toEqual([]);
  expect(replies).toEqual(replies.toSorted());
});
