import { expect, test } from "bun:test";
import { once } from "node:events";
import { createServer } from "node:net";
import { connect } from "node:tls";
import * as fc from "fast-check";
import { readOpening } from "./opening.ts";

/** The first bytes of a real TLS client. */
async function helloFor(servername) {
  await using server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect({ host: "127.0.0.1", port: server.address().port, servername }).on("error", () => {});
  const [socket] = await once(server, "connection");
  const [bytes] = await once(socket, "data");
  for (const end of [client, socket]) end.destroy();
  return bytes;
}

function inRecordsOf(size, hello) {
  const records = [];
  for (let at = 5; at < hello.length; at += size) {
    const part = hello.subarray(at, at + size);
    records.push(Buffer.from([22, 3, 1, part.length >> 8, part.length]), part);
  }
  return Buffer.concat(records);
}

const hello = await helloFor("Shop.Example.com");

test("the name in a hello is read once all of it is there, however it is cut into records", () => {
  for (const bytes of [hello, inRecordsOf(100, hello), inRecordsOf(11, hello)]) {
    expect(readOpening(bytes, true)).toEqual({ host: "shop.example.com" });
    for (let length = 1; length < bytes.length; length += 7) {
      expect(readOpening(bytes.subarray(0, length), true)).toBeUndefined();
    }
  }
});

test("early data behind a hello makes no difference, and a hello with no name has no host", async () => {
  const early = Buffer.concat([hello, Buffer.from([20, 3, 3, 0, 1, 1, 23, 3, 3, 1, 0])]);
  expect(readOpening(early, true)).toEqual({ host: "shop.example.com" });
  expect(readOpening(await helloFor(undefined), true)).toEqual({});
});

test("no damage to a hello throws, and one that declares too much is not waited for", () => {
  const change = fc.tuple(fc.nat(hello.length - 1), fc.nat(255));
  fc.assert(
    fc.property(fc.array(change, { maxLength: 40 }), (changes) => {
      const bytes = Buffer.from(hello);
      for (const [at, value] of changes) bytes[at] = value;
      expect(readOpening(bytes, true)?.host ?? "").toMatch(/^[\w.-]*$/);
    }),
    { numRuns: 2000 },
  );
  expect(readOpening(Buffer.from([22, 3, 1, 0, 4, 1, 255, 0, 0]), true)).toEqual({});
});

test.each([
  ["GET / HTTP/1.1\r\nHost: Example.com.:80\r\n", { host: "example.com" }],
  ["\r\n\r\nGET / HTTP/1.1\nAccept: */*\nhOST:example.com\n", { host: "example.com" }],
  ["GET / HTTP/1.1\r\nX-Host: other.org\r\nHost: example.co", undefined],
  ["POST / HTTP/1.0\r\n\r\nHost: example.com\r\n", {}],
  ["GET / HTTP/1.1\r\nHost: a b\r\n", {}],
  ["\x16\x03\x01", {}],
])("on the plain port, %j reads as %j", (text, opening) => {
  expect(readOpening(Buffer.from(text, "latin1"), false)).toEqual(opening);
});

test("a ticket is waited for, and other bytes on the TLS port are left to the server", () => {
  const line = Buffer.from(`WALNUT-LINE ${"a".repeat(32)}`);
  expect(readOpening(line, true)).toEqual({ ticket: "a".repeat(32) });
  expect([readOpening(line.subarray(0, 3), true), readOpening(line.subarray(0, 30), true)]).toEqual([
    undefined,
    undefined,
  ]);
  expect(readOpening(Buffer.from("GET / HTTP/1.1\r\n"), true)).toEqual({});
});
