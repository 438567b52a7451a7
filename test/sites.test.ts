import { beforeAll, expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { until } from "./harness/basics.ts";
import { readyWalnut } from "./harness/walnut.ts";

let walnut;
const page = async (url) => (await walnut.fetch(`https://${url}`)).text();

beforeAll(async () => {
  const pages = ["blog", "docs", "any"].map((name) => [`packages/pages/${name}@example.com/index.html`, name]);
  walnut = await readyWalnut({
    files: {
      ...Object.fromEntries(pages),
      "sites/example.test/index.html": "folder",
      "sites/example.test#docs": "docs@example.com\n",
      "sites/blog.example.test.yaml": "pages: blog@example.com\n",
      "sites/*.example.test": "any@example.com",
      "sites/assets.example.test": "blog@example.com",
      "sites/litter.example.test~": "blog@example.com",
      "sites/litter.example.test.bak": "blog@example.com",
    },
  });
});

test.each([
  ["example.test/", "folder"],
  ["example.test/docs/", "docs"],
  ["blog.example.test/", "blog"],
  ["other.example.test/", "any"],
  ["assets.example.test/", "blog"],
])("%s is served by the most exact site", async (url, expected) => {
  expect(await page(url)).toBe(expected);
});

test("an editor's litter is no site", async () => {
  expect(await walnut.ok(["cert", "list"])).not.toContain("litter");
  expect(await walnut.ok(["check"])).toBe("5 sites, no problems.");
});

test("a broken file keeps its last good version, and is reported with line and cause", async () => {
  walnut.write({ "sites/blog.example.test.yaml": "# mine\npagse: docs@example.com\n" });
  await walnut.logged("sites/blog.example.test.yaml line 2: unknown key");
  expect(await walnut.cli(["check"])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('did you mean "pages"?'),
  });
  expect(await page("blog.example.test/")).toBe("blog");
  walnut.write({ "sites/blog.example.test.yaml": "pages: docs@example.com\n" });
  await until(async () => (await page("blog.example.test/")) === "docs");
});

test("a folder of server code is reported instead of served, and cloud. cannot be taken", async () => {
  walnut.write({ "sites/example.test#code/index.js": "secret source", "sites/cloud.example.test": "blog@example.com" });
  const { stdout } = await walnut.cli(["check"]);
  expect(stdout).toContain("has index.js but no index.html");
  expect(stdout).toContain("cloud.example.test is Walnut's own");
  expect((await walnut.fetch("https://example.test/code/index.js")).status).toBe(404);
  expect(await page("cloud.example.test/")).not.toBe("blog");
});

test("a removed site stops being served", async () => {
  rmSync(join(walnut.root, "sites/example.test#docs"));
  await until(async () => (await walnut.fetch("https://example.test/docs/")).status === 404);
});
