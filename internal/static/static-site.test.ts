import { expect, spyOn, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../../test/harness/basics.ts";
import { StaticSite } from "./static-site.ts";

test("a file is compressed once, however its path is spelt", async () => {
  const folder = tempFolder({ "bíg/index.html": "a line\n".repeat(1000) });
  symlinkSync(".", join(folder, "self"));
  symlinkSync("bíg/index.html", join(folder, "source.txt"));
  // A file that has only just been written is read again at each check.
  await Bun.sleep(100);
  using compress = spyOn(Bun, "zstdCompress");
  const site = new StaticSite(folder, { mount: "", spa: false });
  const request = new Request("https://a.test", { headers: { "accept-encoding": "zstd" } });
  const get = async (path) => (await site.serve({ request, method: "GET", path })).headers;
  for (const start of ["/b%C3%ADg", "//b%c3%adg", "///%62%C3%ADg/", "/bi%CC%81g", "/self/self/b%C3%ADg"]) {
    for (const end of ["/", "/index", "/index.html"])
      expect((await get(start + end)).get("content-encoding")).toBe("zstd");
  }
  expect(compress).toHaveBeenCalledTimes(1);
  expect((await get("/source.txt")).get("content-type")).toStartWith("text/plain");
});
