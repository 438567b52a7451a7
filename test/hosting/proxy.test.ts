import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:http2";
import { createServer as createRawServer } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { atEnd, freePort, lacks, tempFolder, until } from "../harness/basics.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const LARGE = randomBytes(8_000_000);
const RAW_REPLIES = {
  "/hints": "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok",
  "/old": "HTTP/1.0 200 OK\r\n\r\nok",
  "/junk": "SSH-2.0-OpenSSH\r\n",
  "/ambiguous": "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
  "/odd": "HTTP/1.1 200 OK\r\nConnection: not a name\r\nContent-Length: 2\r\n\r\nok",
  "/surplus": "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nokHTTP/1.1 403 Forbidden\r\nX-Rest: ",
};

/** Replies that a test finishes by itself, by URL. */
const open = new Map();

async function upstream(request, response) {
  const { url, method, headers, socket } = request;
  const path = url.split("?")[0];
  if (path === "/echo") return request.pipe(response);
  if (path === "/large") return response.writeHead(200, { "content-length": LARGE.length }).end(LARGE);
  if (path === "/moved") {
    const cookies = ["a=1", "b=2"];
    const many = Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`x-${n}`, n]));
    const own = { location: "/there", "set-cookie": cookies, "content-encoding": "gzip", server: "old", ...many };
    return response.writeHead(302, { ...own, connection: "x-hop", "x-hop": "1" }).end(gzipSync("moved"));
  }
  if (path === "/events") response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
  if (path === "/events" || path === "/held") return open.set(url, response);
  // Stands in for a server that closes a quiet connection just as the next request arrives.
  if (path === "/closing" && socket.used) return socket.destroy();
  socket.used = true;
  const body = Buffer.concat(await Array.fromAsync(request));
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ method, url, headers, size: body.length, hash: Bun.hash.crc32(body) }));
}

async function listening(server, ...address) {
  await once(server.listen(...address), "listening");
  atEnd(() => server.close());
  return server.address().port;
}

let walnut, downPort;
const get = (url, init) =>
  walnut.fetch(`https://${url.replace(/^\//, "example.test/")}`, { decompress: false, ...init });
const arrived = async (url, init) => (await get(url, init)).json();
const trickle = (pieces, gap) =>
  new ReadableStream({
    async pull(controller) {
      await Bun.sleep(gap);
      if (pieces-- > 0) controller.enqueue(Buffer.from("x"));
      else controller.close();
    },
  });

beforeAll(async () => {
  const port = await listening(createServer(upstream), 0, "127.0.0.1", 2000);
  const unix = join(tempFolder(), "up.sock");
  await listening(createServer(upstream), unix);
  const raw = createRawServer((socket) =>
    socket
      .on("error", () => {})
      .on("data", (head) => {
        const path = String(head).split(" ")[1];
        socket[path === "/surplus" ? "write" : "end"](RAW_REPLIES[path]);
      }),
  );
  const proxy = `proxy: http://127.0.0.1:${port}`;
  downPort = freePort();
  walnut = await readyWalnut({
    files: {
      "sites/example.test": `${proxy}\nheaders: {Server: null, X-Site: 1}`,
      "sites/example.test#kept": proxy,
      "sites/example.test#swapped": `${proxy}/v1/\nproxy-headers: {Host: inner.test, Cookie: null}`,
      "sites/example.test#hook": `${proxy}/hooks/deploy`,
      "sites/unix.example.test": `proxy: unix:${unix}`,
      "sites/hasty.example.test": `${proxy}\nproxy-timeout: 2s`,
      "sites/down.example.test": `proxy: http://127.0.0.1:${downPort}`,
      "sites/raw.example.test": `proxy: http://127.0.0.1:${await listening(raw, 0, "127.0.0.1")}`,
    },
  });
});

test("the upstream gets the client's request, true X-Forwarded-* headers, and nothing else", async () => {
  const forged = ["X-Forwarded-For: 10.9.9.9", "X_Forwarded_Proto: http", "X-Real-IP: 10.9.9.9", "Forwarded: for=x"];
  const lines = ["Host: example.test:1", "X-Own: 1", "Connection: x-hop", "X-Hop: 1", "TE: trailers", ...forged];
  const reply = await walnut.raw("example.test", "PROPFIND /a%2Fb//c?d=%20+ HTTP/1.1", ...lines);
  const { method, url, headers } = JSON.parse(reply.split("\r\n\r\n")[1]);
  expect([method, url]).toEqual(["PROPFIND", "/a%2Fb//c?d=%20+"]);
  expect(headers).toEqual({
    host: "example.test:1",
    "x-own": "1",
    "x-forwarded-for": "127.0.0.1",
    "x-forwarded-host": "example.test:1",
    "x-forwarded-proto": "https",
    "x-real-ip": "127.0.0.1",
    te: "trailers",
  });
});

test("the client gets the upstream's reply as it was sent, with the site's headers", async () => {
  const reply = await get("/moved");
  expect([reply.status, reply.headers.getSetCookie()]).toEqual([302, ["a=1", "b=2"]]);
  expect(Object.fromEntries(reply.headers)).toMatchObject({ location: "/there", "x-49": "49", "x-site": "1" });
  expect(["server", "x-hop", "content-type"].filter((name) => reply.headers.has(name))).toEqual([]);
  expect(gzipSync("moved").equals(await reply.bytes())).toBe(true);
});

test("a Unix socket is an upstream too", async () => {
  expect((await arrived("unix.example.test/a")).url).toBe("/a");
});

test("a mount is passed on, unless the URL has a path to take its place", async () => {
  expect((await arrived("/kept/a?b")).url).toBe("/kept/a?b");
  const { url, headers } = await arrived("/swapped/a?b", { headers: { cookie: "a=1" } });
  expect([url, headers.host, headers["x-forwarded-prefix"], headers.cookie]).toEqual([
    "/v1/a?b",
    "inner.test",
    "/swapped",
    undefined,
  ]);
});

test("only a page navigation to the bare mount is redirected", async () => {
  const headers = { accept: "text/html" };
  expect((await get("/swapped?b", { headers })).headers.get("location")).toBe("/swapped/?b");
  expect((await arrived("/swapped?b")).url).toBe("/v1/?b");
  expect((await arrived("/hook", { method: "POST", headers })).url).toBe("/hooks/deploy");
});

describe("bodies", () => {
  test("an upload keeps its length, or its chunks", async () => {
    const whole = { size: LARGE.length, hash: Bun.hash.crc32(LARGE) };
    expect(await arrived("/", { method: "PUT", body: LARGE })).toMatchObject({
      ...whole,
      headers: { "content-length": "8000000" },
    });
    expect(await arrived("/", { method: "POST", body: trickle(3, 1) })).toMatchObject({
      size: 3,
      headers: { "transfer-encoding": "chunked" },
    });
    expect(await arrived("/", { method: "POST" })).toMatchObject({ size: 0, headers: { "content-length": "0" } });
  });

  test("a download arrives whole, and HEAD tells its length", async () => {
    expect(LARGE.equals(await (await get("/large")).bytes())).toBe(true);
    expect((await get("/large", { method: "HEAD" })).headers.get("content-length")).toBe("8000000");
    expect((await get("/large")).headers.get("content-length")).toBe("8000000");
  });

  test("they stream both ways at once", async () => {
    const socket = await walnut.handshake("example.test");
    let reply = "";
    socket.on("data", (data) => (reply += data));
    socket.write("POST /echo HTTP/1.1\r\nHost: example.test\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nping\r\n");
    await until(() => reply.includes("ping"));
    socket.write("4\r\npong\r\n0\r\n\r\n");
    await until(() => reply.endsWith("0\r\n\r\n"));
    expect(reply).toContain("pong");
  });

  test("a client that does not read holds the upstream back", async () => {
    const socket = await walnut.handshake("example.test");
    socket.pause();
    socket.write("GET /held?unread HTTP/1.1\r\nHost: example.test\r\n\r\n");
    const response = await until(() => open.get("/held?unread"));
    let megabytes = 0;
    const drained = () => Promise.race([once(response, "drain"), Bun.sleep(500)]);
    while (megabytes < 200 && (response.write(LARGE.subarray(0, 1_000_000)) || (await drained()))) megabytes++;
    expect(megabytes).toBeLessThan(50);
    socket.destroy();
  });

  test.skipIf(lacks("curl"))("HTTP/2 is forwarded with its host and body", async () => {
    const { stdout } = await walnut.curl("https://example.test", ["--http2", "--data-binary", "@-"], { stdin: LARGE });
    expect(JSON.parse(stdout)).toMatchObject({
      hash: Bun.hash.crc32(LARGE),
      headers: { host: `example.test:${walnut.httpsPort}` },
    });
  });

  test("over HTTP/2, a POST without a length is sent in chunks only if it has a body", async () => {
    const session = connect(`https://127.0.0.1:${walnut.httpsPort}`, { servername: "example.test", ca: walnut.ca });
    atEnd(() => session.destroy());
    async function post(body, options) {
      const stream = session.request({ ":authority": "example.test", ":method": "POST" }, options);
      return JSON.parse((await Array.fromAsync(body ? stream.end(body) : stream)).join(""));
    }
    expect((await post(undefined, { endStream: true })).headers).not.toHaveProperty("transfer-encoding");
    expect(await post(LARGE)).toMatchObject({
      hash: Bun.hash.crc32(LARGE),
      headers: { "transfer-encoding": "chunked" },
    });
  });
});

describe("time", () => {
  test("only inactivity times out, and an event stream may be quiet for longer", async () => {
    const events = await get("hasty.example.test/events?quiet");
    const [silent, slow] = await Promise.all([
      refusal(get("hasty.example.test/held?silent")),
      arrived("hasty.example.test/", { method: "POST", body: trickle(40, 100) }),
    ]);
    expect([silent, slow.size]).toEqual(["504 E_TIMEOUT", 40]);
    open.get("/events?quiet").end("data: late\n\n");
    expect(await events.text()).toBe("data: late\n\n");
  });

  test("over HTTP/2 too, a quiet event stream's headers arrive before its first event", async () => {
    const session = connect(`https://127.0.0.1:${walnut.httpsPort}`, { servername: "example.test", ca: walnut.ca });
    atEnd(() => session.destroy());
    const stream = session.request({ ":authority": "example.test", ":path": "/events?h2" });
    expect((await once(stream, "response"))[0][":status"]).toBe(200);
    open.get("/events?h2").end("data: late\n\n");
    expect((await Array.fromAsync(stream)).join("")).toBe("data: late\n\n");
  });

  test.each(["/events?left", "/held?left"])("a client that leaves %s is not waited for", async (url) => {
    const socket = await walnut.handshake("example.test");
    socket.write(`GET ${url} HTTP/1.1\r\nHost: example.test\r\n\r\n`);
    const response = await until(() => open.get(url));
    const isClosed = () => response.closed || response.destroyed;
    // A round trip later it is still open, so only the client's leaving can close it.
    await arrived("/meanwhile");
    expect(isClosed()).toBe(false);
    socket.destroy();
    await until(isClosed, "Walnut to close its request to the upstream");
  });

  test("a thousand open event streams leave room for other requests", async () => {
    const sockets = [];
    while (sockets.length < 1000) {
      sockets.push(...(await Promise.all(Array.from({ length: 100 }, () => walnut.handshake("example.test")))));
    }
    for (const [n, socket] of sockets.entries())
      socket.write(`GET /events?n=${n} HTTP/1.1\r\nHost: example.test\r\n\r\n`);
    await Promise.all(sockets.map((socket) => once(socket, "data")));
    expect((await arrived("/next")).url).toBe("/next");
    for (const socket of sockets) socket.destroy();
  });
});

describe("an upstream that fails", () => {
  test("is a 502 with the cause in the log, and recovers", async () => {
    const reply = await get("down.example.test/");
    expect(reply.status).toBe(502);
    expect(await reply.text()).not.toContain(String(downPort));
    await walnut.logged("ECONNREFUSED");
    await listening(createServer(upstream), downPort, "127.0.0.1");
    expect((await arrived("down.example.test/back")).url).toBe("/back");
  });

  test("by closing a quiet connection is asked again, but never twice for a POST", async () => {
    await arrived("unix.example.test/");
    expect((await arrived("unix.example.test/closing")).url).toBe("/closing");
    await until(async () => (await get("unix.example.test/closing", { method: "POST", body: "x" })).status === 502);
  });

  test.each([
    ["/hints", "200 ok"],
    ["/old", "200 ok"],
    ["/junk", "502 E_UPSTREAM"],
    ["/ambiguous", "502 E_UPSTREAM"],
    ["/odd", "200 ok"],
  ])("with the reply %s gives %s", async (path, expected) => {
    expect(await refusal(get(`raw.example.test${path}`))).toBe(expected);
  });

  test("by sending more than its reply does not spoil the next client's", async () => {
    for (const _ of [1, 2]) expect(await refusal(get("raw.example.test/surplus"))).toBe("200 ok");
  });

  test("in the middle of a stream breaks the client's reply too", async () => {
    const reply = await get("/events?broken");
    open.get("/events?broken").destroy();
    await expect(reply.text()).rejects.toThrow();
    await walnut.logged("was cut short");
    expect(
      walnut.output
        .trim()
        .split("\n")
        .filter((line) => !line.startsWith("{")),
    ).toEqual([]);
  });
});

test("an https upstream is verified against ca-file and its name, and trust-proxy makes X-Forwarded-* count", async () => {
  walnut.write({ "sites/localhost": "pages: ../page", "page/index.html": "inner" });
  await walnut.certified("localhost");
  const front = await readyWalnut({
    domain: "front.test",
    env: { WALNUT_CA_FILE: join(tempFolder({ "ca.pem": walnut.ca }), "ca.pem"), WALNUT_TRUST_PROXY: "127.0.0.1" },
    files: {
      "sites/front.test": `proxy: https://localhost:${walnut.httpsPort}\nproxy-headers: {Host: localhost}`,
      "sites/front.test#wrong": `proxy: https://127.0.0.1:${walnut.httpsPort}`,
      "sites/front.test#plain": `proxy: http://127.0.0.1:${downPort}`,
    },
  });
  expect(await refusal(front.fetch("https://front.test/"))).toBe("200 inner");
  expect(await refusal(front.fetch("https://front.test/wrong"))).toBe("502 E_UPSTREAM");
  const headers = { "x-forwarded-for": "192.0.2.7", "x-forwarded-user": "ann" };
  expect((await (await front.fetch("https://front.test/plain", { headers })).json()).headers).toMatchObject(headers);
});
