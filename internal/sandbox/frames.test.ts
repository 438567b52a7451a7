import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { encodeFrame, frameReader, headCost } from "./frames.ts";

function readAll(chunks) {
  const frames = [];
  const read = frameReader((head, bytes) => frames.push([JSON.parse(head), new Uint8Array(bytes)]));
  for (const chunk of chunks) read(chunk);
  return frames;
}

test("frames come back as they were sent, wherever the stream is cut", async () => {
  const head = fc.json({ maxDepth: 3 }).map((json) => JSON.parse(json));
  const frames = fc.array(fc.tuple(head, fc.uint8Array()), { maxLength: 5 });
  const property = fc.asyncProperty(frames, fc.array(fc.nat(300)), async (sent, cuts) => {
    const stream = Buffer.concat(sent.map((frame) => encodeFrame(...frame)));
    const edges = [0, ...cuts.toSorted((a, b) => a - b), Infinity];
    expect(readAll(edges.slice(1).map((edge, index) => stream.subarray(edges[index], edge)))).toEqual(sent);
  });
  await fc.assert(property, { seed: 1 });
});

test("over a million objects and lists are neither sent nor parsed", () => {
  const crowd = Array(1_000_000).fill([]);
  expect(() => encodeFrame(crowd)).toThrow("the limit of 1000000 objects and lists");
  const json = Buffer.from(JSON.stringify(crowd));
  expect(() => headCost(json)).toThrow("objects and lists");
});

test("a short message that is huge once parsed is not sent", () => {
  expect(() => encodeFrame(Array(20_000).fill({ 999: 0 }))).toThrow("the limit of 160 MB once parsed");
});

test("brackets in text do not count", () => {
  const text = `"\\${"[{".repeat(600_000)}`;
  expect(readAll([encodeFrame(text)])[0][0]).toBe(text);
});
