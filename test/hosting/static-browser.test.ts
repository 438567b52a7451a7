import { beforeAll, describe, expect, test } from "bun:test";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { lacks } from "../harness/basics.ts";
import { CHROMIUM, openPage } from "../harness/browser.ts";
import { readyWalnut } from "../harness/walnut.ts";

const EMPTY_MODULE = Buffer.from("0061736d01000000", "hex");

describe.skipIf(lacks(CHROMIUM))("static files in a browser", () => {
  let page, origin;

  beforeAll(async () => {
    const walnut = await readyWalnut({
      files: {
        "sites/example.test.yml": "spa: true\n",
        "sites/example.test/index.html": "<title>shell</title>",
        "sites/example.test/logo.svgz": gzipSync('<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>'),
        "sites/example.test/Build/game.framework.js.gz": gzipSync("export default 'started'"),
        "sites/example.test/Build/game.wasm.br": brotliCompressSync(EMPTY_MODULE),
      },
    });
    [page, origin] = [await openPage(), walnut.origin("example.test")];
  });

  test.each(["/signin;next=%2Forders", "/packages/chart.js"])("%s is a route, and no script", async (path) => {
    await page.goto(origin + path);
    expect(await page.title()).toBe("shell");
    expect(await page.evaluate(async () => (await fetch(location.href)).status)).toBe(404);
  });

  test("files that are stored compressed can be used", async () => {
    await page.goto(origin);
    const used = await page.evaluate(async (script) => {
      const image = Object.assign(new Image(), { src: "/logo.svgz" });
      await image.decode();
      const { instance } = await WebAssembly.instantiateStreaming(fetch("/Build/game.wasm.br"));
      return [image.width, (await import(script)).default, instance instanceof WebAssembly.Instance];
    }, "/Build/game.framework.js.gz");
    expect(used).toEqual([7, "started", true]);
  });
});
