import { expect, test } from "bun:test";
import { cacheControlFor } from "./cache-policy.ts";

test.each([
  ["/static/js/main.3f2a9c1b.chunk.js", true],
  ["/assets/index-BxT3k9aQ.js", true],
  ["/assets/chunk-5JQ7XK2M.js.map", true],
  ["/_next/static/chunks/webpack.js", true],
  ...["/assets/Page24-BKB7AN64.js", "/assets/Page4-DwiU_OJ2.js", "/assets/index-DmhqxwE8.css", "/main-FZQOKZON.js"]
    .concat(["/assets/logo-BxT3k9aQ.svg", "/_astro/hero.Dodrdvv_.webp", "/_nuxt/entry.js", "/logo.3f2a9c1b.png"])
    .map((path) => [path, true]),
  ...["/minutes-12dec2024.pdf", "/photo-12dec2024.jpg", "/app-12feb2024.js", "/scan-1234567a.png", "/app-20240101a.js"]
    .concat(["/_astro/terms.3f2a9c1b.pdf", "/assets/prices-BxT3k9aQ.xlsx", "/backup-3f2a9c1b.zip", "/app-SETTINGS.js"])
    .concat([
      "/assets/app-Settings.js",
      "/assets/theme-DarkMode.css",
      "/assets/jquery-lightbox.js",
      "/seat-A1b2C3d4.png",
    ])
    .concat(["/assets/Inter-SemiBold.woff2", "/assets/hero-DSCN1234.jpg", "/assets/app-V2-Beta1.js"])
    .concat(["/assets/lib-HTMLUtil.js", "/assets/tile-A1-B2-C3.png", "/_nuxt/builds/latest.json"])
    .map((path) => [path, false]),
  ["/static/js/2615.97636714.chunk.js", true],
  ["/assets/app-GoToPage.js", false],
  ["/assets/jquery-UI-1-13a.js", false],
  ["/report-20240101.pdf", false],
  ["/app-Settings.js", false],
  ["/app-MyWidget.js", false],
  ["/photo-IMG12345.jpg", false],
  ["/Roboto-Bold700i.woff2", false],
  ["/jquery-3.7.1.min.js", false],
])("%s is immutable: %p", (path, immutable) => {
  expect(cacheControlFor(path).includes("immutable")).toBe(immutable);
});

test("a page is never immutable", () => {
  expect(cacheControlFor("/commit/3f2a9c1b.html")).toBe("no-cache");
});
