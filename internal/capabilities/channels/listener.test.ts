import { expect, mock, test } from "bun:test";
import { Listener } from "./listener.ts";

async function seconds(count, listener) {
  for (let second = 0; second < count; second++) {
    listener.tick();
    await new Promise(setImmediate);
  }
}

test("a quiet stream gets a comment every 20 seconds", async () => {
  const listener = new Listener(mock(), mock());
  const text = new Response(listener.stream).text();
  await seconds(100, listener);
  listener.end();
  expect(await text).toBe(":\n\n".repeat(1 + 5));
});

test("a stream that nobody reads is dropped within 40 seconds, and only once", async () => {
  const ended = mock();
  const listener = new Listener(mock(), ended);
  await seconds(20, listener);
  expect(ended).toHaveBeenCalledTimes(0);
  await seconds(20, listener);
  expect(ended).toHaveBeenCalledTimes(1);
  await seconds(40, listener);
  await listener.stream.cancel();
  expect(ended).toHaveBeenCalledTimes(1);
});

test("a frame that comes during a check waits for one of its own", async () => {
  const slow = Promise.withResolvers();
  const authority = mock(() => Promise.reject(new Error("ended")));
  authority.mockReturnValueOnce(undefined).mockReturnValueOnce(slow.promise);
  const listener = new Listener(authority, mock());
  const text = new Response(listener.stream).text();
  await new Promise(setImmediate);
  for (const frame of ["early", "late"]) listener.send(Buffer.from(frame));
  slow.resolve();
  expect(await text).toBe(":\n\nearly");
});
