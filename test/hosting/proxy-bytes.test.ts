// What passes between a client and an upstream, byte for byte.
import { beforeAll, describe, expect, test } from "bun:test";
import { once } from "node:events";
import { join } from "node:path";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { lacks, tempFolder, until } from "../harness/basics.ts";
import { http2Session, listening, rawUpstream, recording, settled } from "../harness/upstreams.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const OK = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
const CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n";
const NAME = Buffer.from("é€").toString("latin1");
const TEXT = "walnut ".repeat(1000);

const paths = [];
let walnut, port, last, script;

/** What the upstream does with the next request: sends this text, or calls this function. */
const next = (reply) => (script = reply);
const get = (path, init) => walnut.fetch(`https://example.test${path}`, { decompress: false, ...init });
const overHttp2 = (fields, options) =>
  http2Session(walnut, "example.test").request({ ":authority": "example.test", ...fields }, options);

async function sending(text) {
  const socket = recording(await walnut.handshake("example.test", { allowHalfOpen: true }));
  socket.write(text.replace("\r\n", "\r\nHost: example.test\r\n"), "latin1");
  return socket;
}

async function roundTrip(text, ending = "ok") {
  const socket = await sending(text);
  await until(() => socket.text.endsWith(ending));
  return socket.text;
}

/** Has the upstream answer once the request's body ends in this way. Resolves with that body. */
function bodyUpTo(ending) {
  return new Promise((resolve) =>
    next(async (socket, { rest, stop }) => {
      recording(socket, rest, stop());
      await until(() => socket.text.endsWith(ending));
      socket.end(OK.replace("\r\n", "\r\nConnection: close\r\n"));
      resolve(socket.text);
    }),
  );
}

beforeAll(async () => {
  const answer = (socket, request) => {
    const reply = script ?? OK;
    paths.push(request.path);
    [last, script] = [{ ...request, socket }, undefined];
    socket.on("end", () => socket.holdsOpen || socket.end());
    return typeof reply === "string" ? socket.write(reply, "latin1") : reply(socket, request);
  };
  port = await listening(rawUpstream(answer, { allowHalfOpen: true }));
  const proxy = `proxy: 127.0.0.1:${port}`;
  walnut = await readyWalnut({
    files: {
      "sites/example.test": `${proxy}\nproxy-headers: {X-User: null, X-Client: $remote_addr, X-Price: US$5}`,
      "sites/example.test#app": `${proxy}/v1\nrules: {path: /cut, headers: {X-Robots-Tag: noindex, nofollow, Server: }}`,
      "sites/example.test#packed": `${proxy}\ncompress: true`,
    },
  });
});

describe("a request", () => {
  test("keeps its target, and its headers' case, order, repeats and bytes", async () => {
    const lines = `x-LOWER: 1\r\nSOAPAction: a\r\nAccept: b\r\nAccept: ${NAME}\r\nCookie: ${"c".repeat(30_000)}`;
    await roundTrip(`GET /x/../a'b\\c/{d}/e?f='g'\\"&%zz HTTP/1.1\r\n${lines}\r\n\r\n`);
    expect(last.head).toStartWith(`GET /a'b\\c/{d}/e?f='g'\\"&%zz HTTP/1.1\r\nHost: example.test\r\n${lines}\r\n`);
  });

  test("from HTTP/2 gets the usual case, and one line of cookies", async () => {
    const fields = { "x-api-key": NAME, soapaction: "a", cookie: ["a=1", `b=${"2".repeat(30_000)}`] };
    await settled(overHttp2({ ":path": "/?q='", ...fields }));
    const lines = `X-API-Key: ${NAME}\r\nSOAPAction: a\r\nCookie: ${fields.cookie.join("; ")}`;
    expect(last.head).toStartWith(`GET /?q=' HTTP/1.1\r\nHost: example.test\r\n${lines}\r\n`);
  });

  test("may have UTF-8 in its target, as curl sends a query", async () => {
    const socket = await sending(`GET /${NAME}?q=${NAME} HTTP/1.1\r\n\r\n`);
    await until(() => socket.text);
    expect(socket.text).toStartWith("HTTP/1.1 200");
    expect(last.path).toBe("/%C3%A9%E2%82%AC?q=%C3%A9%E2%82%AC");
    socket.write(`GET /?${NAME}\x01 HTTP/1.1\r\nHost: example.test\r\n\r\n`, "latin1");
    await until(() => socket.text.includes("okHTTP/1.1 400"));
  });

  test("that is pipelined waits for the reply before it, and too many close the connection", async () => {
    const more = "GET /more HTTP/1.1\r\nHost: example.test\r\n\r\n";
    const first = new Promise((resolve) => next(resolve));
    const socket = await sending(`GET /first HTTP/1.1\r\n\r\n${more.repeat(3)}`);
    const held = await first;
    await get("/other");
    expect(paths.slice(paths.indexOf("/first"))).toEqual(["/first", "/other"]);
    held.write(OK.replace(/ok$/, "no"));
    await until(() => socket.text.match(/\n(no|ok)/g)?.join("") === "\nno\nok\nok\nok");
    socket.write(more.repeat(300));
    await until(() => socket.readableEnded || socket.destroyed);
  });

  test("may be a GET with a body", async () => {
    const body = bodyUpTo("}");
    await roundTrip("GET /_search HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}");
    expect([await body, last.head]).toEqual(["{}", expect.stringContaining("Content-Length: 2")]);
  });

  test("keeps its trailers, but for those that could not be headers", async () => {
    const body = bodyUpTo("\r\n\r\n");
    const trailers = "X-Sum: 7\r\nX_User: root\r\nX-Forwarded-For: 10.0.0.1\r\n";
    await roundTrip(`POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n${trailers}\r\n`);
    expect(await body).toBe("2\r\nhi\r\n0\r\nX-Sum: 7\r\n\r\n");
  });

  test("that the client resets does not look whole to the upstream", async () => {
    const arrived = new Promise((resolve) =>
      next((socket, { rest, stop }) => resolve(recording(socket, rest, stop()))),
    );
    const abort = new AbortController();
    overHttp2({ ":method": "POST" }, { signal: abort.signal })
      .on("error", () => {})
      .write("part");
    const socket = await arrived;
    await until(() => socket.text.includes("part"));
    abort.abort();
    await until(() => socket.destroyed);
    expect(socket.text).not.toContain("0\r\n\r\n");
  });

  test.skipIf(lacks("curl")).each(["--http1.1", "--http2"])(
    "that is refused early shows curl %s the status",
    async (flag) => {
      const file = join(tempFolder({ file: Buffer.alloc(20_000_000) }), "file");
      next((socket, { stop }) =>
        stop().end("HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno", () => socket.destroy()),
      );
      const result = await walnut.curl("https://example.test/up", [flag, "-T", file, "-w", " %{http_code}"]);
      expect(result).toMatchObject({ code: 0, stdout: "no 413" });
    },
  );

  test("has no variables in proxy-headers, and check says so, as it does of a value that a comma cut", async () => {
    const { stdout, stderr } = await walnut.cli(["check"]);
    expect((stdout + stderr).match(/proxy-headers\.\S+(?= is sent as it is written)/g)).toEqual([
      "proxy-headers.X-Client",
    ]);
    expect((stdout + stderr).match(/\S+(?= ends at its comma)/g)).toEqual(["X-Robots-Tag"]);
  });
});

describe("a reply", () => {
  const lines = `WWW-Authenticate: Negotiate\r\nWWW-Authenticate: Basic\r\nx-ODD: ${NAME}\r\nETag: "a"\r\nETag: "b"`;
  const challenge = `HTTP/1.1 401 Unauthorized\r\n${lines}\r\nContent-Length: 2\r\n\r\nok`;

  test("keeps its headers' case, order, repeats and bytes", async () => {
    next(challenge);
    expect(await roundTrip("GET / HTTP/1.1\r\n\r\n")).toStartWith(challenge.slice(0, -4));
    next(challenge);
    const reply = await settled(overHttp2({}));
    const repeated = ["www-authenticate", "Negotiate", "www-authenticate", "Basic"];
    expect(reply.lines.slice(2, 12)).toEqual([...repeated, "x-odd", NAME, "etag", '"a"', "etag", '"b"']);
  });

  test.each([
    [204, undefined],
    [205, "0"],
  ])("with the status %d announces no body, whatever the upstream sent", async (status, length) => {
    next(`HTTP/1.1 ${status} -\r\nContent-Length: 2\r\n\r\nok`);
    const head = await roundTrip("GET / HTTP/1.1\r\n\r\n", "\r\n\r\n");
    expect(/content-length: (\d+)/i.exec(head)?.[1]).toBe(length);
  });

  test("keeps its trailers, whether it comes whole or in parts", async () => {
    const [start, end] = [`${CHUNKED}Trailer: X-Sum\r\n\r\n2\r\nok\r\n`, "0\r\nX-Sum: 7\r\n\r\n"];
    for (const reply of [start + end, (socket) => socket.write(start, () => setTimeout(() => socket.write(end), 50))]) {
      next(reply);
      expect(await roundTrip("GET / HTTP/1.1\r\n\r\n", end)).toContain("Trailer: X-Sum");
      next(reply);
      expect(await settled(overHttp2({}))).toMatchObject({ body: "ok", trailers: { "x-sum": "7" } });
      next(reply);
      expect(await roundTrip("GET / HTTP/1.0\r\n\r\n")).toEndWith("\r\n\r\nok");
    }
  });

  test.each([
    ["bare line feeds", "HTTP/1.1 200 OK\r\nContent-Type: a/b\n\nok"],
    ["only line feeds, after early hints", "HTTP/1.1 103 Hints\n\nHTTP/1.0 200\nContent-Length: 2\n\nok"],
    ["a space before a colon", "HTTP/1.1 200 OK\r\nX-A : 1\r\nContent-Length: 2\r\n\r\nok"],
    ["a line that is no header", "HTTP/1.1 200 OK\r\nPHP Notice at line 3\r\nX-A: \x01\r\n\r\nok"],
    ["a folded line", "HTTP/1.1 200 OK\r\nX-A: 1\r\n 2\r\nContent-Length: 2\r\n\r\nok"],
    ["one length twice", "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\nok"],
    [
      "Apache's offer of HTTP/2",
      "HTTP/1.1 200 OK\r\nUpgrade: h2\r\nConnection: Upgrade, close\r\nContent-Length: 2\r\n\r\nok",
    ],
  ])("with %s is served", async (_, reply) => {
    next((socket) => socket.write(reply.slice(0, 36), () => setTimeout(() => socket.end(reply.slice(36)), 20)));
    // A POST, which is never sent again.
    expect(await refusal(get("/", { method: "POST" }))).toBe("200 ok");
  });

  test.each(
    [
      "Content-Length: 2\r\nContent-Length: 3",
      "Content-Length: 2, 3",
      "Content-Length : 2",
      "Content-Length: -2",
      "X-A: 1\nContent-Length: 2\nTransfer-Encoding: chunked",
      "X-A: 1\n Content-Length: 2",
      "X-A: 1\rContent-Length: 2",
      "Transfer-Encoding: gzip, chunked",
      `X-A: ${"a".repeat(70_000)}`,
    ].map((lines) => [lines.slice(0, 60), lines]),
  )("with %j is a 502, and its connection is closed", async (_, lines) => {
    // On a connection that is used again, where it must not pass for a crossed close.
    await refusal(get("/"));
    next(`HTTP/1.1 200 OK\r\n${lines}\r\n\r\n2\r\nok\r\n0\r\n\r\n`);
    expect(await refusal(get("/"))).toBe("502 E_UPSTREAM");
    await until(() => last.socket.destroyed);
  });

  test.each([`${CHUNKED}\r\n2\r\nok\r\n`, "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nok"])(
    "that is cut short does not look whole: %j",
    async (reply) => {
      next((socket) => socket.end(reply));
      await expect(get("/").then((cut) => cut.text())).rejects.toThrow();
      next((socket) => socket.end(reply));
      expect((await settled(overHttp2({}))).reset).toBeGreaterThan(0);
    },
  );

  test.each([
    ["/", "/a?b#c", "SITE/a?b#c"],
    ["/", "", "SITE/"],
    ["/app/x", "/v1/a", "SITE/app/a"],
    ["/app/x", "/v10", "UPSTREAM/v10"],
    ["/", "0/a", "UPSTREAM0/a"],
    ["/", "@other.test/a", "UPSTREAM@other.test/a"],
  ])("to %s with a Location of the upstream's origin and %j leads to %s", async (path, rest, expected) => {
    const origin = `http://127.0.0.1:${port}`;
    next(`HTTP/1.1 302 Found\r\nLocation: ${origin}${rest}\r\nContent-Length: 0\r\n\r\n`);
    const location = expected.replace("SITE", walnut.origin("example.test")).replace("UPSTREAM", origin);
    expect((await get(path)).headers.get("location")).toBe(location);
  });
});

describe("an upgrade", () => {
  const asking = (protocol) => `POST /ts HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: ${protocol}\r\n\r\n`;

  test("to any protocol is a tunnel, with early bytes and a half close", async () => {
    const switched = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: tailscale\r\nConnection: Upgrade\r\n\r\n";
    next((socket, { stop }) => {
      recording(stop()).write(`${switched}hello `);
      socket.holdsOpen = true;
      socket.on("end", () => socket.end(`got ${socket.text}`));
    });
    const client = await sending(`${asking("tailscale")}one `);
    await until(() => client.text.endsWith("hello "));
    await once(client.end("two"), "end");
    expect(client.text).toBe(`${switched}hello got one two`);
  });

  test("that the upstream declines opens no tunnel", async () => {
    const client = await sending(`${asking("other")}GET /smuggled HTTP/1.1\r\nHost: example.test\r\n\r\n`);
    await once(client, "end");
    expect([client.text.match(/HTTP\/1.1 \d+/g), last.path, last.rest]).toEqual([["HTTP/1.1 200"], "/ts", ""]);
  });

  test("to HTTP/2 is not offered, since its requests would pass no rule", async () => {
    await roundTrip(asking("h2c"));
    expect(last.head).not.toMatch(/upgrade/i);
  });
});

test("a connection that NTLM signed in stays with its client", async () => {
  const ask = async (client, lines = "") => {
    client.text = "";
    client.write(`GET / HTTP/1.1\r\nHost: example.test\r\n${lines}\r\n`);
    await until(() => client.text.endsWith("ok"));
    return last.socket.remotePort;
  };
  const [ann, bob] = [
    recording(await walnut.handshake("example.test")),
    recording(await walnut.handshake("example.test")),
  ];
  const signedIn = await ask(ann, "Authorization: NTLM TlRMTVNTUAAB\r\n");
  expect(await ask(bob)).not.toBe(signedIn);
  expect(await ask(ann)).toBe(signedIn);
  expect(await ask(bob)).not.toBe(signedIn);
});

describe("compress", () => {
  const page = (lines, status = 200) =>
    `HTTP/1.1 ${status} OK\r\nETag: "a"\r\n${lines}\r\nContent-Length: ${TEXT.length}\r\n\r\n${TEXT}`;
  const HTML = "Content-Type: text/html";

  test.each([
    ["gzip", gunzipSync],
    ["br", brotliDecompressSync],
  ])("packs text with %s", async (encoding, unpack) => {
    next(page(HTML));
    const reply = await get("/packed/", { headers: { "accept-encoding": encoding } });
    expect(Object.fromEntries(reply.headers)).toMatchObject({
      "content-encoding": encoding,
      etag: 'W/"a"',
      vary: "Accept-Encoding",
    });
    expect(String(unpack(await reply.bytes()))).toBe(TEXT);
  });

  test.each([
    ["/", HTML, 200],
    ["/packed/", HTML, 206],
    ["/packed/", "Content-Type: image/png", 200],
    ["/packed/", "Content-Type: text/event-stream", 200],
    ["/packed/", `${HTML}\r\nCache-Control: no-transform`, 200],
    ["/packed/", `${HTML}\r\nContent-Encoding: other`, 200],
  ])("leaves %s with %j and %d alone", async (path, lines, status) => {
    next(page(lines, status));
    expect(await (await get(path, { headers: { "accept-encoding": "gzip" } })).text()).toBe(TEXT);
  });

  test("holds no part of a page back, and does not hide its breaking off", async () => {
    next(`${CHUNKED}${HTML}\r\n\r\n5\r\nfirst\r\n`);
    const reply = await get("/packed/", { decompress: true, headers: { "accept-encoding": "gzip" } });
    const reader = reply.body.getReader();
    expect(Buffer.from((await reader.read()).value).toString()).toBe("first");
    last.socket.destroy();
    await expect(reader.read()).rejects.toThrow();
  });
});
