import { afterEach, expect, spyOn, test } from "bun:test";
import { log } from "../base/log.ts";
import { GuestOutput } from "./guest-output.ts";

const MAP = JSON.stringify({
  version: 3,
  sources: ["a.js"],
  sourcesContent: ["one\ntwo"],
  names: [],
  mappings: "AACA",
});
const spies = [];
afterEach(() => {
  for (const spy of spies.splice(0)) spy.mockRestore();
});

/** Copies one stream for each list of chunks, and resolves with what was logged. */
async function copied(streams, sourceMap = async () => MAP) {
  const info = spyOn(log, "info").mockImplementation(() => {});
  spies.push(info);
  const output = new GuestOutput({}, sourceMap);
  const streamOf = (chunks) => ReadableStream.from(chunks.map((chunk) => Buffer.from(chunk)));
  await Promise.all(streams.map((chunks) => output.copy(streamOf(chunks))));
  return info.mock.calls.map(([message, { stack }]) => (stack ? [message, stack] : message));
}

test("a line is cut at 8,000 characters however it is written", async () => {
  const long = "x".repeat(40_000);
  const chunks = [`${JSON.stringify(["info", long])}\n`, long, long, long, "\nlast"];
  expect(await copied([chunks])).toEqual([long.slice(0, 8000), long.slice(0, 8000), "last"]);
});

test("both streams together are logged at 200 lines a second", async () => {
  const started = performance.now();
  const lines = ["line\n".repeat(50)];
  expect(await copied([lines, lines])).toHaveLength(100);
  // A floor, which a busy machine cannot break. The last tenth of a second is not waited for.
  expect(performance.now() - started).toBeGreaterThan(350);
});

test("many stacks read the source map once", async () => {
  let reads = 0;
  const line = `${JSON.stringify(["info", "oops\n    at f (walnut-package:1:1)"])}\n`;
  const logged = await copied([[line.repeat(3)]], async () => ++reads && MAP);
  expect([reads, ...logged]).toEqual([1, ...Array(3).fill(["oops", "2 | two\n    at f (a.js:2:1)"])]);
});
