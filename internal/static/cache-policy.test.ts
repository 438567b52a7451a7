import { expect, test } from "bun:test";
import { cacheControlFor } from "./cache-policy.ts";

test.each([
  ["/static/js/main.3f2a9c1b.chunk.js", true],
  ["/assets/index-BxT3k9aQ.js", true],
  ["/assets/chunk-5JQ7XK2M.js.map", true],
  ["/_next/static/chunks/webpack.js", true],
  ["/report-20240101.pdf", false],
  ["/app-Settings.js", false],
  ["/app-MyWidget.js", false],
  ["/photo-IMG12345.jpg", false],
  ["/Roboto-Bold700i.woff2", false],
  ["/jquery-3.7.1.min.js", false],
])("%s is immutable: %p", (path, immutable) => {
  expect(cacheControlFor(path, "application/octet-stream").includes("immutable")).toBe(immutable);
});

test("a page is never immutable", () => {
  expect(cacheControlFor("/commit/3f2a9c1b.html", "text/html; charset=utf-8")).toBe("no-cache");
});
