import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { wantedRanges } from "./preconditions.ts";

const RUNS = { seed: 9110, numRuns: 1000 };
const rangesOf = (range, size) => wantedRanges(new Headers({ range }), { etag: '"a"', modified: 0 }, size);
const size = fc.integer({ min: 1, max: 30 });

test("a range selects the bytes that RFC 9110, section 14.1.2 gives it", () => {
  const property = fc.property(size, fc.nat(40), fc.nat(40), (size, first, count) => {
    const file = [...Array(size).keys()];
    const sent = (spec) => rangesOf(`bytes=${spec}`, size).flatMap(({ start, end }) => file.slice(start, end));
    expect(sent(`${first}-${first + count}`)).toEqual(file.filter((at) => at >= first && at <= first + count));
    expect(sent(`${first}-`)).toEqual(file.filter((at) => at >= first));
    expect(sent(`-${count}`)).toEqual(file.filter((at) => at >= size - count));
  });
  fc.assert(property, RUNS);
});

test("no header gets an empty part, bytes outside the file, or more bytes than it has", () => {
  const number = fc.oneof(fc.nat(40).map(String), fc.constantFrom("", "", "007", "1e1", "-1", "1.5", "9".repeat(400)));
  const specs = fc.array(
    fc.tuple(number, number).map((ends) => ends.join("-")),
    { maxLength: 3 },
  );
  const property = fc.property(size, specs, (size, specs) => {
    const ranges = rangesOf(`bytes=${specs.join(", ")}`, size);
    fc.pre(ranges !== undefined);
    expect(
      ranges.filter(({ start, end }) => !(Number.isInteger(start) && start >= 0 && start < end && end <= size)),
    ).toEqual([]);
    expect(ranges.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThanOrEqual(size);
  });
  fc.assert(property, RUNS);
});

test("overlap is noticed at any size that a number holds", () => {
  expect(rangesOf("bytes=57-, -58", 8_444_249_301_319_665)).toBeUndefined();
});
