import assert from "node:assert/strict";
import * as fc from "fast-check";
import { failedPrecondition, wantedRanges } from "../../internal/static/preconditions.ts";
import { linearTime } from "./checks.ts";
import { edits, headerValue, mutate } from "./mutation.ts";

const DATE = "Sun, 06 Nov 1994 08:49:37 GMT";
const FILE = { etag: '"abc"', modified: Date.parse(DATE) };
const WORDS = ["-", ",", " ", "0", "0-", "-0", "1e3", "0x1", ".5", "9".repeat(400), "bytes=", "(", ":", "00:00", '"'];
const CONDITIONS = ["if-match", "if-none-match", "if-modified-since", "if-unmodified-since", "if-range"];

const size = fc.integer({ min: 1, max: 60 });
const spec = fc.oneof(
  fc.tuple(fc.nat(70), fc.nat(20)).map(([first, more]) => ({ first, last: first + more })),
  fc.record({ first: fc.nat(70) }),
  fc.record({ last: fc.nat(70) }),
);
const specs = fc.array(spec, { minLength: 1, maxLength: 4 });
const headerOf = (drawn) => `bytes=${drawn.map(({ first = "", last = "" }) => `${first}-${last}`).join(", ")}`;
const offsets = (length) => [...Array(length).keys()];

/** RFC 9110, section 14.1.2, a byte at a time. */
function selected({ first, last }, size) {
  return offsets(size).filter((at) => (first === undefined ? at >= size - last : at >= first && !(at > last)));
}

export const properties = [
  {
    name: "ranges select the bytes that they name",
    input: fc.tuple(specs, size),
    check([drawn, size]) {
      const ranges = wantedRanges(new Headers({ range: headerOf(drawn) }), FILE, size);
      const parts = drawn.map((one) => selected(one, size)).filter((part) => part.length > 0);
      assert.deepEqual(
        ranges?.map(({ start, end }) => offsets(end).slice(start)),
        parts.flat().length > size ? undefined : parts,
      );
      return ranges ? "parts" : "whole";
    },
  },
  {
    name: "any range lies within the file, and all together are no larger",
    input: fc.tuple(specs, edits(WORDS), fc.oneof(size, fc.maxSafeNat())),
    check([drawn, damage, size]) {
      const ranges = wantedRanges(new Headers({ range: headerValue(mutate(headerOf(drawn), damage)) }), FILE, size);
      if (!ranges) return "whole";
      for (const { start, end } of ranges) {
        assert([start, end].every(Number.isSafeInteger) && start >= 0 && start < end && end <= size, `${start}-${end}`);
      }
      assert(ranges.reduce((sum, { start, end }) => sum + (end - start), 0) <= size);
      return ranges.length > 0 ? "parts" : "unsatisfiable";
    },
  },
  {
    name: "only the file's own tag meets a condition",
    input: fc.tuple(fc.constantFrom(FILE.etag, `W/${FILE.etag}`), edits(["W/", '"', " ", "\t", "a"])),
    check([valid, damage]) {
      const tag = headerValue(mutate(valid, damage));
      if (/[,*\v\f\xa0]/.test(tag)) return "skipped";
      const [strong, weak] = [tag === FILE.etag, tag === `W/${FILE.etag}`];
      assert.equal(failedPrecondition(new Headers({ "if-match": tag }), FILE), strong ? undefined : 412);
      assert.equal(failedPrecondition(new Headers({ "if-none-match": tag }), FILE), strong || weak ? 304 : undefined);
      assert.equal(wantedRanges(new Headers({ range: "bytes=0-0", "if-range": tag }), FILE, 9) !== undefined, strong);
      return strong || weak ? "met" : "not met";
    },
  },
  linearTime(DATE, WORDS, (text) => {
    wantedRanges(new Headers({ range: `bytes=${text}` }), FILE, 100);
    for (const name of CONDITIONS) {
      const headers = new Headers({ range: "bytes=0-1", [name]: text });
      failedPrecondition(headers, FILE);
      wantedRanges(headers, FILE, 100);
    }
  }),
];
