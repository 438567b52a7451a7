import assert from "node:assert/strict";
import * as fc from "fast-check";
import { WalnutError } from "../../internal/base/errors.ts";
import { encodeFrame, frameReader, headCost } from "../../internal/sandbox/frames.ts";
import { linearTime } from "./checks.ts";
import { bytesOf, chunked, chunkSizes, edits, latin1, mutate } from "./mutation.ts";

const WORDS = ["\0\0\0\0", "\xff\xff\xff\xff", "\0\0\0\x01", "\x01\0\0\0", '"', "\\", "{", "[", "]", "}", ",", "0"];
const messages = fc.array(fc.tuple(fc.json({ maxDepth: 2 }), fc.uint8Array({ maxLength: 40 })), { maxLength: 4 });
const streamOf = (drawn) => Buffer.concat(drawn.map(([json, bytes]) => encodeFrame(json, bytes)));

/** The channel ends a package for either error. */
function read(chunks) {
  const frames = [];
  const feed = frameReader((json, bytes) => {
    headCost(json);
    frames.push({ head: JSON.parse(json), bytes, size: 8 + json.length + bytes.length });
  });
  try {
    for (const chunk of chunks) feed(chunk);
    return { frames, outcome: "read" };
  } catch (error) {
    if (error instanceof WalnutError || error instanceof SyntaxError) return { frames, outcome: "refused" };
    throw error;
  }
}

function framed(json) {
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32LE(json.length);
  return Buffer.concat([lengths, bytesOf(json)]);
}

export const properties = [
  {
    name: "frames arrive as they were sent, however the stream is cut",
    input: fc.tuple(messages, chunkSizes),
    check([drawn, sizes]) {
      const { frames, outcome } = read(chunked(streamOf(drawn), sizes));
      assert.deepEqual(
        frames.map(({ head, bytes }) => [JSON.stringify(head), latin1(bytes)]),
        drawn.map(([json, bytes]) => [JSON.stringify(JSON.parse(json)), latin1(bytes)]),
      );
      assert.equal(outcome, "read");
      return outcome;
    },
  },
  {
    name: "a damaged stream gives only frames that it holds, whole or in pieces",
    input: fc.tuple(messages, edits(WORDS), chunkSizes),
    check([drawn, damage, sizes]) {
      const stream = bytesOf(mutate(latin1(streamOf(drawn)), damage));
      const whole = read([stream]);
      assert.deepEqual(read(chunked(stream, sizes)), whole);
      let at = 0;
      for (const { bytes, size } of whole.frames) {
        assert.equal(size, 8 + stream.readUInt32LE(at) + stream.readUInt32LE(at + 4));
        assert.equal(bytes.length, stream.readUInt32LE(at + 4));
        at += size;
        assert.equal(latin1(bytes), latin1(stream.subarray(at - bytes.length, at)));
      }
      return whole.outcome;
    },
  },
  linearTime('{"a":["b",1]}', ['"', "\\", "{},", "[],", "0,", "a", " "], (json) => read(chunked(framed(json), [4]))),
];
