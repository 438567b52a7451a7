import { heapStats } from "bun:jsc";
import { afterEach, expect, jest, test } from "bun:test";
import { MINUTE } from "../clock.ts";
import { MAX_JSON_BYTES, readJson, readStream } from "./request-body.ts";

const post = (body) =>
  readJson({
    request: new Request("https://a.test", { method: "POST", headers: { "content-type": "application/json" }, body }),
  });
const nested = (levels) => "[".repeat(levels) + "]".repeat(levels);

afterEach(() => jest.useRealTimers());

test("a body at the limits is read", async () => {
  expect(await post("1".padEnd(MAX_JSON_BYTES))).toBe(1);
  expect(JSON.stringify(await post(nested(128)))).toBe(nested(128));
});

test.each([
  ["4 MB", () => new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(100_000)) })],
  ["128 levels", () => nested(129)],
  ["128 levels", () => nested(200_000)],
])("a body past the limit of %s is refused", async (limit, body) => {
  await expect(post(body())).rejects.toThrow(`the limit of ${limit}`);
});

test("a body that never ends is given up", async () => {
  jest.useFakeTimers();
  const reading = post(new ReadableStream());
  jest.advanceTimersByTime(5 * MINUTE);
  await expect(reading).rejects.toMatchObject({ status: 408, message: expect.stringContaining("5 minutes") });
});

test("a body in one-byte chunks is kept as bytes, not as an object for each", async () => {
  const sent = Buffer.from("0123456789".repeat(5000));
  const liveObjects = () => Bun.gc(true) && heapStats().objectCount;
  const before = liveObjects();
  let [at, kept] = [0, Number.NaN];
  const pull = (controller) => {
    if (at < sent.length) return controller.enqueue(Uint8Array.of(sent[at++]));
    kept = liveObjects() - before;
    controller.close();
  };
  expect(await readStream(new ReadableStream({ pull }), sent.length)).toEqual(sent);
  expect(kept).toBeLessThan(sent.length / 10);
});
