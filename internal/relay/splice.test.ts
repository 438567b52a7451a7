import { afterAll, expect, test } from "bun:test";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { splice } from "./splice.ts";

const server = createServer().listen(0, "127.0.0.1");
await once(server, "listening");
const sockets = [];
afterAll(() => {
  for (const socket of sockets) socket.destroy();
  server.close();
});

/** Two ends that are spliced, with a short patience. `freed` resolves when the middle has let go of both. */
async function spliced() {
  const [ends, middle] = [[], []];
  for (const _ of [1, 2]) {
    ends.push(connect({ host: "127.0.0.1", port: server.address().port, allowHalfOpen: true }));
    middle.push((await once(server, "connection"))[0]);
  }
  for (const socket of [...ends, ...middle]) sockets.push(socket.on("error", () => {}));
  splice(...middle, 100);
  return [...ends, Promise.all(middle.map((socket) => new Promise((closed) => socket.on("close", closed))))];
}

test("a visitor that never reads is dropped", async () => {
  const [visitor, home, freed] = await spliced();
  visitor.pause();
  home.write(Buffer.alloc(40_000_000));
  expect(await freed).toHaveLength(2);
});

test("a quiet connection stays, until it is left half-closed", async () => {
  const [visitor, home, freed] = await spliced();
  await Bun.sleep(350);
  visitor.write("still here");
  expect(String(await once(home, "data"))).toBe("still here");
  await Bun.sleep(350);
  visitor.end();
  expect(await freed).toHaveLength(2);
});
