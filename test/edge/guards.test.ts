import { beforeAll, expect, test } from "bun:test";
import { atEnd, until } from "../harness/basics.ts";
import { readyWalnut, refusal, Walnut } from "../harness/walnut.ts";

let walnut;
/** An upstream that keeps what it is sent, framing and all. */
let onTheWire = "";
const wire = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data: (_, bytes) => void (onTheWire += bytes) } });
atEnd(() => wire.stop(true));

/** The status, and then the error's code, the redirect's path or the body. */
async function seen(host, start, ...lines) {
  const reply = await walnut.raw(host, `${start} HTTP/1.1`, `Host: ${host}`, ...lines);
  const told = /"code":"(\w+)"|^location: (\S+)/im.exec(reply);
  return `${reply.slice(9, 12)} ${told?.[1] ?? told?.[2] ?? reply.split("\r\n\r\n")[1]}`.trim();
}

beforeAll(async () => {
  const fetch = ({ url, headers }) => {
    const own = [...headers].filter(([name]) => !/^(?:host|x-real-ip|x-forwarded-(?:for|host|proto))$/.test(name));
    return new Response([url.slice(url.indexOf("/", 8)), ...own.map((pair) => pair.join("="))].join(" "));
  };
  const upstream = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
  atEnd(() => upstream.stop(true));
  const proxy = `proxy: http://127.0.0.1:${upstream.port}`;
  walnut = await readyWalnut({
    args: ["--access-log", "true"],
    files: {
      "sites/example.test/private/x": "parent",
      "sites/example.test/übung/x": "parent",
      "sites/example.test/privateer/x": "parent",
      "sites/example.test/a;b": "parent",
      "sites/example.test#private/x": "mounted",
      "sites/example.test#übung/x": "mounted",
      "sites/example.test#kept": proxy,
      "sites/example.test#Kept": `${proxy}/capital`,
      "sites/example.test#bare": `${proxy}/`,
      "sites/base.example.test": `${proxy}/v1\nproxy-headers: {X-Remote-User: null, X_Role: guest}`,
      "sites/whole.example.test": proxy,
      "sites/wire.example.test": `proxy: http://127.0.0.1:${wire.port}`,
      "sites/own.wild.test#own/x": "own",
      "sites/*.wild.test/private/x": "parent",
      "sites/*.wild.test#private/x": "mounted",
    },
  });
});

test.each([
  ["api.example.test", "/api/walnut/login/codes"],
  ["api.cloud.example.test", "/api/walnut/init"],
  ["whole.example.test", "/"],
])("Content-Length sent twice to %s%s is refused before the body is read", async (host, path) => {
  const socket = await walnut.handshake(host);
  socket.write(`POST ${path} HTTP/1.1\r\nHost: ${host}\r\n${"Content-Length: 2\r\n".repeat(2)}\r\n{}`);
  const reply = String(await new Promise((resolve) => socket.once("data", resolve)));
  expect(reply).toMatch(/^HTTP\/1.1 400.*Content-Length must be sent once/s);
});

test.each([
  ["api.cloud.example.test", "/api/walnut/login/codes"],
  ["wire.example.test", "/"],
])("a malformed chunk to %s%s gets 400, and ends the connection", async (host, path) => {
  const socket = await walnut.handshake(host);
  const lines = `Host: ${host}\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked`;
  socket.write(`POST ${path} HTTP/1.1\r\n${lines}\r\n\r\n2\r\n{}\r\nzz\r\n`);
  expect((await Array.fromAsync(socket)).join("").match(/^HTTP\/1.1 \d+/gm)).toEqual(["HTTP/1.1 400"]);
});

test("a malformed request is not answered in place of the one before it", async () => {
  const socket = await walnut.handshake("wire.example.test");
  socket.write("GET / HTTP/1.1\r\nHost: wire.example.test\r\n\r\nGET / HTTP/9\r\n\r\n");
  expect(await Array.fromAsync(socket).catch(() => [])).toEqual([]);
});

test.each([
  [["Content-Length: 0", "Content-Length: 1"]],
  [["Content-Length: +0"]],
  [["Content-Length: 0", "Transfer-Encoding: chunked"]],
  [["Transfer-Encoding: gzip, chunked"]],
  [["Host: example.test"]],
])("a request that also has %j is refused", async (lines) => {
  expect(await seen("whole.example.test", "POST /", ...lines)).toStartWith("400");
});

test.each([
  ...["/private/x", "/%70rivate/x", "//private/x", "/PRIVATE//x", "/%c3%bcbung/x", "/u%CC%88bung/x"].map((path) => [
    path,
    "200 mounted",
  ]),
  ["//%70rivate?q", "301 /private/?q"],
  ["/privateer/x", "200 parent"],
  ["/a;b", "200 parent"],
  ["//%6bept/a%2Fb//c;d", "200 /kept/a%2Fb//c;d"],
  ["/Kept/a", "200 /capital/a x-forwarded-prefix=/Kept"],
  ...["/private%2fx", "/private%5Cx", "/private;a/x", "/a/..%2fprivate/x", "/a/..;/private/x", "/kept/..%2fadmin"].map(
    (path) => [path, "400 E_BAD_PATH"],
  ),
])("a mounted site is chosen by every reading: %s is %s", async (path, expected) => {
  expect(await seen("example.test", `GET ${path}`)).toBe(expected);
});

test.each(["own.wild.test", "any.wild.test"])("a wildcard's mounts are chosen alike at %s", async (host) => {
  expect(await seen(host, "GET /%70rivate/x")).toBe("200 mounted");
});

test.each([
  ["base.example.test", "/..%2fadmin"],
  ["base.example.test", "/..;/admin"],
  ["base.example.test", "/%2e%2e%5cv1/x"],
  ["example.test", "/bare/..%2fbare/x"],
  ["whole.example.test", "/.well-known/acme-challenge/..%2f..%2fadmin"],
])("a path that climbs out reaches no upstream: %s%s", async (host, path) => {
  expect(await seen(host, `GET ${path}`)).toBe("400 E_BAD_PATH");
  expect(await seen(host, `GET ${path}`, "Upgrade: websocket")).toBe("400 E_BAD_PATH");
});

test("encoded slashes that stay inside, and an upstream's own challenge, are passed on", async () => {
  expect(await seen("base.example.test", "GET /a%2f..%2fb")).toStartWith("200 /v1/a%2f..%2fb");
  expect(await seen("whole.example.test", "GET /.well-known/acme-challenge/a")).toEndWith("acme-challenge/a");
});

test("a header that Walnut sets or removes cannot be sent in another spelling", async () => {
  const forged = ["X_Remote_User", "X.Remote-User", "X-Role", "Content_Length", "Transfer_Encoding", "X.Real.IP"];
  const lines = [...forged, "X_Other"].map((name) => `${name}: 1`);
  expect(await seen("base.example.test", "GET /a", ...lines)).toBe("200 /v1/a x_other=1 x_role=guest");
});

test("an upload in one-byte chunks reaches the upstream in a few large ones", async () => {
  const socket = await walnut.handshake("wire.example.test");
  const head = "POST / HTTP/1.1\r\nHost: wire.example.test\r\nTransfer-Encoding: chunked\r\n\r\n";
  socket.write(`${head}${"1\r\n~\r\n".repeat(50_000)}0\r\n\r\n`);
  await until(() => onTheWire.endsWith("~\r\n0\r\n\r\n"));
  const chunks = onTheWire.match(/~+/g);
  expect(chunks.join("")).toHaveLength(50_000);
  expect(chunks.length).toBeLessThan(1000);
});

test("over plain HTTP, pages and the dashboard redirect, and the admin API refuses", async () => {
  for (const host of ["example.test", "cloud.example.test"]) {
    expect((await walnut.fetch(`http://${host}/a`)).headers.get("location")).toBe(`${walnut.origin(host)}/a`);
  }
  expect(await refusal(walnut.fetch("http://api.cloud.example.test/api/walnut/sites"))).toBe("403 E_HTTPS_REQUIRED");
});

test("a name that is not served gets a certificate that names no site", async () => {
  const socket = await walnut.handshake("stranger.test", { rejectUnauthorized: false });
  expect(socket.getPeerCertificate().subjectaltname).toBe("DNS:walnut.invalid");
});

test("every route of setup needs its token, on loopback too", async () => {
  const fresh = await new Walnut().start();
  for (const [path, json] of [["init", { domain: "a.test" }], ["init"], ["init/dns?domain=a.test"]]) {
    const url = `http://localhost/api/walnut/${path}`;
    expect(await refusal(fresh.fetch(url, { json }))).toBe("401 E_NO_TOKEN");
    expect(await refusal(fresh.fetch(url, { json, token: "guess" }))).toBe("401 E_BAD_TOKEN");
  }
});

test("a request that the edge itself refuses is in the access log, without its query", async () => {
  const lengths = ["Content-Length: 0", "Content-Length: 0"];
  expect(await seen("example.test", "POST /twice?hush", ...lengths)).toStartWith("400");
  expect(await walnut.raw("example.test", "GET /hostless?hush HTTP/1.1", 'Host: a"b')).toStartWith("HTTP/1.1 400");
  await walnut.logged('"host":"example.test","path":"/twice","status":400');
  await walnut.logged('"host":"","path":"/hostless","status":400');
  expect(walnut.output).not.toContain("hush");
});
