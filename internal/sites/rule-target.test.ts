import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { normalisedPath } from "../base/http/path-readings.ts";
import { PathPattern } from "./path-pattern.ts";
import { RuleTarget } from "./rule-target.ts";

test.each([
  ["/old/*", "/old", { splat: "" }],
  ["/old/*", "/old/a/b/", { splat: "a/b/" }],
  ["/old/*", "/older", undefined],
  ["/old/", "/old", {}],
  ["/old", "/Old", undefined],
  ["/", "/a", undefined],
  ["/*.pdf", "/a/b.pdf.pdf", { splat: "a/b.pdf" }],
  ["/*.pdf", "/axpdf", undefined],
  ["/*/img/*", "/a/b/img/c", { splat: "c" }],
  ["/*-*-*.js", "/a-b-c-d.js", { splat: "c-d" }],
  ["/p/:year/:slug.html", "/p/2020/a.b.html", { year: "2020", slug: "a.b" }],
  ["/p/:slug", "/p/a/b", undefined],
  ["/caf%C3%A9/(1)", "/café/(1)", {}],
])("%s against %s", (pattern, path, captures) => {
  const found = PathPattern.read(pattern).match(path);
  expect(found && Object.fromEntries(found)).toEqual(captures);
});

test.each(["/%C3%BC/a%2Bb", "/%c3%bc/a%2Bb"])("a capture from %s keeps its escapes", (sent) => {
  expect(PathPattern.read("/ü/*").matchAsSent(normalisedPath(sent), sent).get("splat")).toBe("a%2Bb");
});

test("many stars still find a late match, where an engine that backtracks gives up or never ends", () => {
  const pattern = PathPattern.read(`/${"*a".repeat(30)}*b*c`);
  expect(pattern.match(`/b${"a".repeat(16_000)}c`)).toBeUndefined();
  expect(pattern.match(`/${"a".repeat(16_000)}bxc`).get("splat")).toBe("x");
});

const PIECES = "/ // \\ %2f %5C %0d%0a %00 %09 . .. %2e %25 % %3f %23 @ : ; & = evil.test https: é %ff :splat".split(
  " ",
);
const hostile = fc.array(fc.oneof(fc.constantFrom(...PIECES), fc.string({ unit: "binary", maxLength: 2 })), {
  maxLength: 6,
});

test.each([
  "/:splat",
  "/new/:splat",
  "/:splat/:splat?q=:splat#:splat",
  "https://other.test/:splat",
  "https://other.test?q=:splat",
])("no captured text takes %s out of its place, or breaks the header", (template) => {
  const target = RuleTarget.read(template, ["splat"]);
  const property = fc.property(hostile, fc.constantFrom("", "/docs"), fc.boolean(), (pieces, mount, isFromPath) => {
    const text = isFromPath ? normalisedPath(`/x${pieces.join("")}`).slice(2) : pieces.join("");
    let location;
    try {
      location = target.locationWith(new Map([["splat", text]]), mount, "");
    } catch (error) {
      return void expect(error.code).toBe("E_BAD_PATH");
    }
    const [url, plain] = [location, target.locationWith(new Map([["splat", ""]]), mount, "")].map(
      (each) => new URL(each, "https://site.test/"),
    );
    expect(location).toMatch(/^[!-~]+$/);
    expect([url.origin, [...url.searchParams.keys()]]).toEqual([plain.origin, [...plain.searchParams.keys()]]);
    expect(url.pathname).toStartWith(plain.pathname);
  });
  fc.assert(property, { numRuns: 2000 });
});
