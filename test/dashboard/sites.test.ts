import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { lacks, run, tempFolder, until } from "../harness/basics.ts";
import { CHROMIUM } from "../harness/browser.ts";
import { confirm, drop, goTo, inspect, installExamples, openDashboard } from "../harness/dashboard.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { readyWalnut } from "../harness/walnut.ts";

describe.skipIf(lacks(CHROMIUM, "zip"))("sites in the dashboard", () => {
  const NOTES = "# Our notes\napis:\n  notes@example.com: {}\n";
  let page, walnut;
  const fileOf = (name) => readFileSync(join(walnut.root, "sites", `${name}.yml`), "utf8");
  const textAt = async (url) => (await walnut.fetch(url)).text();
  const button = (name) => page.getByRole("button", { name, exact: true });

  async function publishAs(site) {
    await page.getByRole("dialog").getByLabel("Site").fill(site);
    await page.getByRole("dialog").getByRole("button", { name: "Publish" }).click();
  }

  beforeAll(async () => {
    walnut = await readyWalnut();
    installExamples(walnut);
    walnut.write({ "sites/example.test#notes.yml": NOTES });
    page = await openDashboard(walnut);
  });

  test("a dropped folder is published whole, but for its hidden files", async () => {
    const many = Array.from({ length: 120 }, (_, index) => [`photos/été ${index}.txt`, `photo ${index}`]);
    const hidden = { ".env": "KEY=1", ".git/config": "x", ".well-known/security.txt": "contact" };
    await drop(page, tempFolder({ "index.html": "first", ...hidden, ...Object.fromEntries(many) }));
    await page.getByText("122 files").waitFor();
    await inspect(page, "publish");
    await publishAs("blog.example.test");
    await page.getByText("Release 1 of blog.example.test is live, with 122 files").waitFor();
    await button("Close").click();
    await walnut.certified("blog.example.test");
    expect(await textAt("https://blog.example.test/photos/été 119.txt")).toBe("photo 119");
    expect(readdirSync(walnut.root, { recursive: true }).filter((path) => /\.env$|\.git/.test(path))).toEqual([]);
  });

  test("a damaged archive changes nothing; a good one is published, and can be rolled back", async () => {
    const folder = tempFolder({ "dist/index.html": "second", "broken.zip": "not a zip" });
    await run(["zip", "-r", "site.zip", "dist"], { cwd: folder });
    await goTo(page, "Sites");
    await page.getByRole("link", { name: "blog.example.test" }).click();
    await button("Publish").click();
    await page.getByLabel("Choose files").setInputFiles(join(folder, "broken.zip"));
    await publishAs("blog.example.test");
    await page.getByText("the archive is damaged").waitFor();
    expect(await textAt("https://blog.example.test/")).toBe("first");

    await drop(page, join(folder, "site.zip"));
    await page.getByText("site.zip").waitFor();
    await publishAs("blog.example.test");
    await button("Close").click();
    expect(await textAt("https://blog.example.test/")).toBe("second");
    await confirm(page, button("Make live"), "Make live");
    await page.getByText("Release 1 is live").waitFor();
    expect(await textAt("https://blog.example.test/")).toBe("first");
  });

  test("publishing says where the home page is, and what was left out", async () => {
    await drop(page, tempFolder({ "browser/Index.html": "x", "tags/.net/index.html": "x", "<b>.bak": "x" }));
    await page.getByText("2 files", { exact: true }).waitFor();
    await publishAs("blog.example.test");
    await page.getByText("found browser/Index.html").waitFor();
    expect(await page.getByText("Warning:").allTextContents()).toEqual([
      expect.stringContaining("rename it to index.html and publish the folder browser"),
      expect.stringContaining("anyone can download <b>.bak"),
      expect.stringContaining("left out tags/.net"),
    ]);
    await button("Close").click();
  });

  test("the editor names a mistake as it is typed, keeps the draft, and saves only a good file", async () => {
    const editor = page.getByLabel("Text of the site file");
    const before = fileOf("blog.example.test");
    await until(async () => (await editor.inputValue()) === before);
    await editor.fill(`${before}heders:\n  X-Team: blue\n`);
    await page.getByText(/line \d+: .*did you mean "headers"/).waitFor();
    expect(await button("Save").isDisabled()).toBe(true);
    await inspect(page, "site");

    await page.reload();
    await editor.fill((await editor.inputValue()).replace("heders", "headers"));
    await page.getByText("No mistakes found").waitFor();
    expect(fileOf("blog.example.test")).toBe(before);
    await editor.press("Control+s");
    await page.getByText("Saved, and in effect").waitFor();
    expect((await walnut.fetch("https://blog.example.test/")).headers.get("x-team")).toBe("blue");
  });

  test("an outage while the text is checked is no mistake, so it can still be saved", async () => {
    const checked = page.waitForEvent("requestfailed", (request) => request.method() === "PUT");
    await page.route("**/sites/blog*", (route) =>
      route.request().method() === "PUT" ? route.abort() : route.fallback(),
    );
    await page.getByLabel("Text of the site file").fill(`${fileOf("blog.example.test")}# checked later\n`);
    await checked;
    await page.unrouteAll();
    await button("Save").click();
    await until(() => fileOf("blog.example.test").includes("# checked later"));
  });

  test("a site is added and removed, and never added over another", async () => {
    await goTo(page, "Sites");
    await button("Add a site").click();
    await page.getByLabel("Name").fill("Blog.example.test");
    await page.getByLabel("What it does").selectOption("redirect");
    await page.getByLabel("That address").fill("https://example.test/new");
    await button("Add").click();
    await page.getByText("is a site already").waitFor();
    await page.getByLabel("Name").fill("example.test/old");
    await button("Add").click();
    await page.getByRole("heading", { name: "example.test/old" }).waitFor();
    expect((await walnut.fetch("https://example.test/old/")).headers.get("location")).toContain("example.test/new");

    await confirm(page, button("Remove this site"), "Remove");
    await page.getByRole("link", { name: "example.test/notes" }).waitFor();
    expect((await walnut.fetch("https://example.test/old/")).status).toBe(404);
    await inspect(page, "sites");
  });

  test("a switch grants a capability, and takes it away", async () => {
    const token = await walnut.token("example.test#notes");
    const works = async () =>
      (await walnut.fetch("https://api.example.test/notes/api/notes@example.com/notes", { token })).ok;
    await goTo(page, "Packages");
    const data = page.getByRole("switch", { name: "data asked for" });
    expect([await data.isChecked(), await works()]).toEqual([false, false]);
    await data.click();
    await page.getByText("data is on").waitFor();
    expect(await works()).toBe(true);
    expect(fileOf("example.test#notes")).toStartWith("# Our notes\n");
    await inspect(page, "packages");
    await data.press("Space");
    await page.getByText("data is off").waitFor();
    expect(await works()).toBe(false);
  });

  test("a proxied site is added from the form, shows whether it answers, and can trust its certificate", async () => {
    const { key, cert } = await selfSigned("DNS:UniFi");
    using upstream = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      tls: { key, cert },
      fetch: () => new Response("inner"),
    });
    await goTo(page, "Sites");
    await button("Add a site").click();
    await page.getByLabel("Name").fill("example.test/box");
    await page.getByLabel("Its address").fill(`https://127.0.0.1:${upstream.port}`);
    await inspect(page, "add-proxy");
    await button("Add").click();
    await button("Trust it").waitFor();
    await page.getByText("Not trusted", { exact: true }).waitFor();
    await inspect(page, "upstream");
    await confirm(page, button("Trust it"), "Trust");
    await page.getByText("Answers", { exact: true }).waitFor();
    expect(await textAt("https://example.test/box/")).toBe("inner");
    expect(fileOf("example.test#box")).toContain("fingerprint");
  });
});
