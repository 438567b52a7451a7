import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { scanJson } from "./json-scan.ts";

const scan = (text) => scanJson(Buffer.from(text));
function parses(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

test("a scan finds valid what JSON.parse does", () => {
  const piece = fc.constantFrom(
    ...'{}[]",:\\ \n\t\f\0-+.eE019u/é',
    "true",
    "null",
    "fals",
    '"1":',
    "\\u00e9",
    '"a"',
    "",
  );
  const damaged = fc
    .tuple(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(2), piece)
    .map(([json, at, cut, put]) => json.slice(0, at % json.length) + put + json.slice((at % json.length) + cut));
  const jumbled = fc.array(piece, { maxLength: 6 }).map((pieces) => pieces.join(""));
  const agrees = fc.property(fc.oneof(damaged, jumbled), (text) => scan(text).valid === parses(text));
  fc.assert(agrees, { seed: 1, numRuns: 10_000 });
});

test("depth and containers are counted outside text, after a byte-order mark", () => {
  expect(scan('\ufeff[{"a":[]},"[[[[",{}]')).toMatchObject({ valid: true, depth: 3, containers: 4 });
});

test("records of one layout cost less than new keys, and those less than far indexes", () => {
  const cost = (key) => scan(`[${Array.from({ length: 1000 }, (_, n) => `{"${key(n)}":0}`)}]`).cost;
  expect(cost(() => "a")).toBeLessThan(120_000);
  expect(cost((n) => `a${n}`)).toBeGreaterThan(300_000);
  for (const index of ["999", "\\u003999"]) expect(cost(() => index)).toBeGreaterThan(8_000_000);
});
