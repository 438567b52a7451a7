import { expect, test } from "bun:test";
import { folded, readingsOf, refuseClimbing } from "./path-readings.ts";

test.each([
  ["/a/b.txt", ["/a/b.txt"]],
  ["//%61/./caf%c3%a9/x/..", ["/a/café/", "/a/./café/x/.."]],
  ["/a%2fb", ["/a%2Fb", "/a/b"]],
  ["/a%5cb", ["/a%5Cb", "/a/b"]],
  ["/a;v=1/b", ["/a;v=1/b", "/a/b"]],
  ["/a%3bv/b", ["/a%3Bv/b", "/a/b"]],
  ["/a/%2f..%2fb", ["/a/%2F..%2Fb", "/b", "/a/b", "/a/../b"]],
  ["/%252f/%zz/%ff", ["/%252f/%zz/\ufffd"]],
])("%s is read as %j", (path, readings) => {
  expect(readingsOf(path)).toEqual(readings);
});

test.each(["/..%2fa", "/%2e%2e%5Ca", "/..;/a", "/..%3Bx/a", "/a//..%2f..%2fa/b", "/..%2f"])("%s climbs out", (path) => {
  expect(() => refuseClimbing(path)).toThrow("out of its folder");
});

test.each(["", "/a%2f..%2fb", "/a..%2fb", "/...%2fa", "/a;../b"])("%p stays inside", (path) => {
  expect(() => refuseClimbing(path)).not.toThrow();
});

test("folding ignores case and how an accent is composed", () => {
  expect(["/Übungs", "/U\u0308BUNGS", "/übungſ"].map(folded)).toEqual(Array(3).fill("/übungs"));
});

test("a long path is refused if it has many readings, and only then", () => {
  const crafted = `/a;b/c%2fd%5ce%3bf/${"x/./".repeat(3900)}`;
  for (const read of [readingsOf, refuseClimbing]) expect(() => read(crafted)).toThrow("too many readings");
  expect(readingsOf(`/a%2fb/${"x".repeat(16_000)}`)).toHaveLength(2);
});
