import { describe, expect, test } from "bun:test";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { atEnd, until } from "../harness/basics.ts";
import { http2Session, listening, recording } from "../harness/upstreams.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const LARGE = Buffer.alloc(30_000_000, "x");
const FILES = { "sites/example.test/index.html": "home" };

/** Only the second server takes headers this long. */
async function isOnSecond(walnut) {
  const reply = await walnut.raw("example.test", "GET / HTTP/1.1", "Host: example.test", `X: ${"a".repeat(20_000)}`);
  return reply.startsWith("HTTP/1.1 200");
}

test.each(["1", "2"])(
  "with %s processes, a proxy moves the ports, and what is in progress finishes",
  async (workers) => {
    const walnut = await readyWalnut({
      files: { ...FILES, "sites/example.test/large": LARGE },
      args: ["--workers", workers],
    });
    const upstream = await listening(createServer((_, response) => response.end("proxied")));
    expect(await isOnSecond(walnut)).toBe(false);
    const download = await walnut.handshake("example.test");
    download.write("GET /large HTTP/1.1\r\nHost: example.test\r\nConnection: close\r\n\r\n");
    const session = http2Session(walnut, "example.test");
    const stream = session.request({ ":authority": "example.test", ":path": "/large" });
    await Promise.all([once(download, "readable"), once(stream, "readable")]);
    const answers = new Set();
    let moving = true;
    // A connection that arrives in the instant of the move may be refused, and is then made again.
    const ask = () => refusal(walnut.fetch("https://example.test/"));
    const traffic = Array.from({ length: 4 }, async () => {
      while (moving) answers.add(await until(ask), await Bun.sleep(2));
    });

    await walnut.ok(["site", "add", "example.test/app", "--proxy", `127.0.0.1:${upstream}`]);
    for (let times = 0; times < 8; times++) {
      expect(await refusal(walnut.fetch("https://example.test/app/", { keepalive: false }))).toBe("200 proxied");
    }
    moving = false;
    await Promise.all(traffic);
    expect([...answers]).toEqual(["200 home"]);
    expect(Buffer.concat(await Array.fromAsync(stream)).length).toBe(LARGE.length);
    const whole = Buffer.concat(await Array.fromAsync(download));
    expect(whole.length - whole.indexOf("\r\n\r\n") - 4).toBe(LARGE.length);
    expect(await isOnSecond(walnut)).toBe(true);
    expect((await walnut.fetch("http://example.test/app/")).status).toBe(301);
    await walnut.stop();
  },
);

describe("the second server", () => {
  let walnut;
  const from = (localAddress, port) => {
    const socket = connect({ host: "127.0.0.1", port, localAddress }).on("error", () => {});
    atEnd(() => socket.destroy());
    return socket;
  };
  const isServed = (localAddress) =>
    walnut.handshake("example.test", { socket: from(localAddress, walnut.httpsPort) }).catch(() => false);

  test("takes over when a client passes connection-limit, and holds each client to that", async () => {
    walnut = await readyWalnut({ files: FILES, args: ["--connection-limit", "8"] });
    for (let count = 0; count < 9; count++) expect(await isServed("127.0.0.2")).toBeTruthy();
    await walnut.logged("127.0.0.2 has reached the limit of 8 connections");
    await until(() => isOnSecond(walnut));
    const held = await Promise.all(Array.from({ length: 7 }, () => isServed("127.0.0.3")));
    const plain = recording(from("127.0.0.3", walnut.httpPort));
    plain.write("GET / HTTP/1.1\r\nHost: example.test\r\n\r\n");
    await until(() => plain.text);
    expect([held.every(Boolean), await isServed("127.0.0.3"), Boolean(await isServed("127.0.0.4"))]).toEqual([
      true,
      false,
      true,
    ]);
    for (const socket of [held[0], plain]) {
      socket.destroy();
      await until(() => isServed("127.0.0.3"));
      expect(await isServed("127.0.0.3")).toBe(false);
    }
    for (let count = 0; count < 9; count++) expect(await isServed("127.0.0.1")).toBeTruthy();
  });

  test("bounds the streams of an HTTP/2 connection, and closes one that keeps resetting them", async () => {
    const session = http2Session(walnut, "example.test");
    expect((await once(session, "remoteSettings"))[0].maxConcurrentStreams).toBe(256);
    const socket = recording(await walnut.handshake("example.test", { ALPNProtocols: ["h2"] }));
    const frame = (type, flags, stream, payload) => {
      const head = Buffer.from([0, 0, payload.length, type, flags, 0, 0, stream >> 8, stream & 255]);
      return Buffer.concat([head, Buffer.from(payload)]);
    };
    // A GET that is not answered at once, and then its cancel.
    const literal = (index, text) => [index, text.length, ...Buffer.from(text)];
    const get = [0x82, 0x87, ...literal(1, "example.test"), ...literal(4, "/.well-known/acme-challenge/a")];
    const pair = (stream) => [frame(1, 5, stream, get), frame(3, 0, stream, [0, 0, 0, 8])];
    socket.write("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
    socket.write(frame(4, 0, 0, []));
    for (let stream = 1; stream < 4000; stream += 2) socket.write(Buffer.concat(pair(stream)));
    await until(() => socket.destroyed, "the connection to close", 20_000);
    expect(await refusal(walnut.fetch("https://example.test/"))).toBe("200 home");
  });

  test("names a method that it does not know", async () => {
    expect(await walnut.raw("example.test", "CHECKIN / HTTP/1.1", "Host: example.test")).toStartWith("HTTP/1.1 501");
  });
});
