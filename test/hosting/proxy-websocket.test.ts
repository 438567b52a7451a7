import { beforeAll, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { atEnd, freePort, tempFolder, until } from "../harness/basics.ts";
import { readyWalnut } from "../harness/walnut.ts";

const MEGABYTE = randomBytes(1_000_000);
const UPGRADE = [
  "Upgrade: websocket",
  "Connection: Upgrade",
  "Sec-WebSocket-Version: 13",
  `Sec-WebSocket-Key: ${"A".repeat(22)}==`,
];

/** The upstream's end of each connection, by path. */
const peers = new Map();
let walnut;

function upstreamOn(address) {
  const server = Bun.serve({
    ...address,
    fetch(request, self) {
      const { pathname: path } = new URL(request.url);
      if (path === "/private") return new Response("sign in first", { status: 401 });
      const headers = { "set-cookie": "a=1", ...(path === "/chat" && { "sec-websocket-protocol": "two" }) };
      self.upgrade(request, { headers, data: { path, headers: request.headers.toJSON(), received: 0 } });
    },
    websocket: {
      backpressureLimit: 0,
      open(socket) {
        peers.set(socket.data.path, socket);
        socket.send("welcome");
      },
      message: (socket, data) => (socket.data.path === "/sink" ? socket.data.received++ : socket.send(data)),
      close: (socket, code, reason) => Object.assign(socket.data, { closed: [code, reason] }),
    },
  });
  atEnd(() => void server.stop(true));
  return server;
}

async function connect(path, { host = "example.test", ...options } = {}) {
  const socket = new WebSocket(`wss://127.0.0.1:${walnut.httpsPort}${path}`, {
    headers: { host, cookie: "b=2" },
    tls: { serverName: host, ca: walnut.ca },
    ...options,
  });
  const messages = [];
  socket.onmessage = ({ data }) => messages.push(data);
  const closed = new Promise((resolve) => (socket.onclose = ({ code, reason }) => resolve([code, reason])));
  atEnd(() => socket.terminate());
  await until(() => messages.length > 0);
  return { socket, messages, closed, peer: peers.get(path) };
}

async function upgradeReply(host, path, ...lines) {
  const socket = await walnut.handshake(host);
  socket.write([`GET ${path} HTTP/1.1`, `Host: ${host}`, ...UPGRADE, ...lines, "", ""].join("\r\n"));
  return String(await once(socket, "data"));
}

/** Sends until the socket's own buffer stays full, and returns how many megabytes had left it. */
async function sendUntilStuck(socket, buffered) {
  let sent = 0;
  for (let waited = 0; waited < 50 && sent < 200; waited++) {
    if (buffered() > 0) await Bun.sleep(10);
    else {
      socket.send(MEGABYTE);
      [sent, waited] = [sent + 1, 0];
    }
  }
  return sent;
}

beforeAll(async () => {
  const unix = join(tempFolder({ "a b/x": "" }), "a b/up.sock");
  upstreamOn({ unix });
  walnut = await readyWalnut({
    files: {
      "sites/example.test": `proxy: http://127.0.0.1:${upstreamOn({ hostname: "127.0.0.1", port: 0 }).port}`,
      "sites/unix.example.test": `proxy: unix:${unix}`,
      "sites/down.example.test": `proxy: http://127.0.0.1:${freePort()}`,
    },
  });
});

test.each(["example.test", "unix.example.test"])(
  "%s passes the subprotocol, headers, text and binary",
  async (host) => {
    const { socket, messages, peer } = await connect("/chat", { host, protocols: ["one", "two"] });
    expect(socket.protocol).toBe("two");
    expect(peer.data.headers).toMatchObject({ host, cookie: "b=2", "x-forwarded-for": "127.0.0.1" });
    for (const message of ["é", MEGABYTE, ""]) socket.send(message);
    await until(() => messages.length === 4);
    expect([messages[0], messages[1], MEGABYTE.equals(messages[2]), messages[3]]).toEqual(["welcome", "é", true, ""]);
  },
);

test.each([1000, 1001, 1011, 4321])("the close code %d passes both ways", async (code) => {
  const [first, second] = [await connect("/first"), await connect("/second")];
  first.socket.close(code, "bye");
  second.peer.close(code, "bye");
  expect(await until(() => first.peer.data.closed)).toEqual([code, "bye"]);
  expect(await second.closed).toEqual([code, "bye"]);
});

test("a dropped connection is dropped on the other side", async () => {
  const [first, second] = [await connect("/first"), await connect("/second")];
  first.socket.terminate();
  second.peer.terminate();
  expect([(await until(() => first.peer.data.closed))[0], (await second.closed)[0]]).toEqual([1006, 1006]);
});

test("the upstream's cookie and refusal reach the client, and one that is down is a 502", async () => {
  expect(await upgradeReply("example.test", "/open")).toMatch(/^HTTP\/1.1 101.*set-cookie: a=1/is);
  expect(await upgradeReply("example.test", "/private")).toMatch(/^HTTP\/1.1 401.*sign in first/s);
  expect(await upgradeReply("down.example.test", "/?key=hush")).toStartWith("HTTP/1.1 502");
  await walnut.logged('"status":502');
  expect(walnut.output).not.toContain("hush");
});

test("an upstream may pick none of the subprotocols", async () => {
  const reply = await upgradeReply("example.test", "/plain", "Sec-WebSocket-Protocol: one");
  expect(reply).toStartWith("HTTP/1.1 101");
});

test("a slow client holds the upstream back, and loses nothing up to its close", async () => {
  const { socket, messages, peer, closed } = await connect("/source");
  socket.pause();
  const sent = await sendUntilStuck(peer, () => peer.getBufferedAmount());
  expect(sent).toBeLessThan(50);
  peer.close(4000, "done");
  socket.resume();
  expect(await closed).toEqual([4000, "done"]);
  expect(messages.length).toBe(sent + 1);
});

test("a slow upstream holds the client back, and loses nothing up to its close", async () => {
  const { socket, peer } = await connect("/sink");
  peer.pause();
  const sent = await sendUntilStuck(socket, () => socket.bufferedAmount);
  expect(sent).toBeLessThan(50);
  socket.close(4000, "done");
  peer.resume();
  expect(await until(() => peer.data.closed)).toEqual([4000, "done"]);
  expect(peer.data.received).toBe(sent);
});

test("a change of site files and a renewal leave a WebSocket open", async () => {
  const { socket, messages } = await connect("/lasting");
  const serial = async () => (await walnut.handshake("example.test")).getPeerCertificate().serialNumber;
  const before = await serial();
  await walnut.ok(["site", "add", "new.example.test"]);
  await walnut.ok(["site", "add", "example.test", "--aliases", "other.test"]);
  await walnut.ok(["cert", "renew", "example.test"]);
  await until(async () => (await serial()) !== before);
  socket.send("still here");
  expect(await until(() => messages[1])).toBe("still here");
});
