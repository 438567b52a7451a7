import { expect, test } from "bun:test";
import { sendReply } from "./send-reply.ts";

test("a body of a known length is not read far ahead of a client that has stalled", async () => {
  let pulled = 0;
  const chunk = new Uint8Array(64 * 1024);
  const body = new ReadableStream({ pull: (controller) => controller.enqueue(chunk, (pulled += chunk.length)) });
  const stalled = Promise.withResolvers();
  const wire = { method: "GET", onEnd() {}, begin() {}, write: () => new Promise(() => stalled.resolve()) };
  sendReply(wire, new Response(body, { headers: { "content-length": "1000000000" } }));
  await stalled.promise;
  expect(pulled).toBeWithin(1, 1024 * 1024);
});
