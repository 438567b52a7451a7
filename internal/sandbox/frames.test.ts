import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { encodeFrame, frameReader, headCost } from "./frames.ts";
import { Outbox } from "./outbox.ts";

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
    const stream = Buffer.concat(sent.map(([head, bytes]) => encodeFrame(JSON.stringify(head), bytes)));
    const edges = [0, ...cuts.toSorted((a, b) => a - b), Infinity];
    expect(readAll(edges.slice(1).map((edge, index) => stream.subarray(edges[index], edge)))).toEqual(sent);
  });
  await fc.assert(property, { seed: 1 });
});

test("an outbox keeps small and large frames in order, however little the socket takes", () => {
  const size = fc.constantFrom(0, 10, 15_000, 70_000);
  const step = fc.record({ text: size, bytes: size, room: fc.option(fc.nat(100_000)) });
  const property = fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
    const [outbox, chunks, sent] = [new Outbox(() => {}), [], []];
    let left = 0;
    outbox.attach({
      write(data, from = 0, length = data.length) {
        const taken = Math.min(left, length);
        left -= taken;
        chunks.push(Buffer.from(data.subarray(from, from + taken)));
        return taken;
      },
    });
    for (const [index, { text, bytes, room }] of [...steps, { text: 1, bytes: 1, room: Infinity }].entries()) {
      sent.push(["語".repeat(text), new Uint8Array(bytes).fill(index)]);
      outbox.add(...sent[index]);
      left = room;
      if (room !== null) outbox.flush();
    }
    expect([readAll(chunks), outbox.backlog]).toEqual([sent, 0]);
  });
  fc.assert(property, { seed: 1 });
});

test("over a million objects and lists are neither sent nor parsed", () => {
  const crowd = Array(1_000_000).fill([]);
  expect(() => encodeFrame(JSON.stringify(crowd))).toThrow("the limit of 1000000 objects and lists");
  const json = Buffer.from(JSON.stringify(crowd));
  expect(() => headCost(json)).toThrow("objects and lists");
});

test("a short message that is huge once parsed is not sent", () => {
  expect(() => encodeFrame(JSON.stringify(Array(20_000).fill({ 999: 0 })))).toThrow("the limit of 160 MB once parsed");
});

test("brackets in text do not count", () => {
  const text = `"\\${"[{".repeat(600_000)}`;
  expect(readAll([encodeFrame(JSON.stringify(text))])[0][0]).toBe(text);
});
