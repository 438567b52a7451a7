import { afterEach, beforeEach, expect, jest, test } from "bun:test";
import { Duplex } from "node:stream";
import { HEARTBEAT, Link } from "./protocol.ts";
import { backoff } from "./uplink.ts";

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

function openLink() {
  const [sent, received] = [[], []];
  const socket = new Duplex({ read() {}, write: (chunk, _, done) => sent.push(String(chunk)) && done() });
  const link = new Link(socket, (message) => received.push(message));
  return { link, socket, sent, received, hear: (text) => socket.emit("data", Buffer.from(text)) };
}

test("a link beats while it is idle, and is given up once the other end is silent", async () => {
  const { link, socket, sent, hear } = openLink();
  for (let beat = 0; beat < 10; beat++) {
    jest.advanceTimersByTime(HEARTBEAT);
    hear("\n");
  }
  expect([sent.join(""), socket.destroyed]).toEqual(["\n".repeat(10), false]);
  jest.advanceTimersByTime(4 * HEARTBEAT);
  expect(await link.closed).toBe("nothing came for 30 s");
});

test("a message may come in pieces; one that is unknown or malformed is skipped, and an endless one ends the link", async () => {
  const { link, received, hear } = openLink();
  const visitor = (address) => JSON.stringify({ type: "visitor", ticket: "a".repeat(32), scheme: "http", address });
  hear(`{"type":"later"}\nnot JSON\n${visitor("192.0.2.1\r\nX: y")}\n${visitor("192.0.2.1").slice(0, 20)}`);
  hear(`${visitor("192.0.2.1").slice(20)}\n`);
  expect(received).toMatchObject([{ address: "192.0.2.1" }]);
  hear("x".repeat(40_000));
  expect(await link.closed).toBe("a message was too long");
});

test("the wait between tries grows to 3 s, and to 30 s only after minutes", () => {
  expect([0, 1, 4, 199, 200, 5000].map((failures) => backoff(failures, 1))).toEqual([
    250, 500, 3000, 3000, 30_000, 30_000,
  ]);
  expect(backoff(4, 0)).toBe(1500);
});
