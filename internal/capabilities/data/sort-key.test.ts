import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { keyOf, sortKey } from "./sort-key.ts";

const order = (a, b) => (a < b ? -1 : Number(a > b));
const check = (...property) => fc.assert(fc.property(...property), { seed: 1, numRuns: 500 });
const text = fc.string({ unit: "binary", maxLength: 6 });

test("the stored format stays as it is", () => {
  const values = [null, false, true, -1, 0, 1.5, "", "é"];
  const keys = ["0", "1", "2", "3400fffffffffffff", "38000000000000000", "3bff8000000000000", "400", "4c4aa00"];
  expect(values.map(sortKey)).toEqual(keys);
});

test("numbers sort by size", () => {
  const number = fc.double({ noNaN: true });
  check(number, number, (a, b) => order(sortKey(a), sortKey(b)) === order(a, b));
});

test("texts sort by code point, and an earlier field outweighs a later one", () => {
  const bytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  check(text, text, text, text, (start, more, c, d) => {
    const [a, b] = [start, start + more];
    return order(keyOf({ x: a, y: c }, ["x", "y"]), keyOf({ x: b, y: d }, ["x", "y"])) === (bytes(a, b) || bytes(c, d));
  });
  check(text, text, (a, b) => order(sortKey(a), sortKey(b)) === bytes(a, b));
});

test("long texts and objects have short keys that still tell them apart", () => {
  const long = "x".repeat(100_000);
  expect(sortKey(`${long}a`)).not.toBe(sortKey(`${long}b`));
  expect(sortKey(long).length).toBeLessThan(500);
  expect(sortKey({ a: 1, b: [2] })).toBe(sortKey({ b: [2], a: 1 }));
  expect(sortKey(["\ud800"])).not.toBe(sortKey(["\ud801"]));
  expect(sortKey({ a: 1 })).not.toBe(sortKey({ a: "1" }));
});
