import { beforeAll, describe, expect, test } from "bun:test";
import { existsSync, readFileSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../harness/basics.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const SERVED = "(the last good version is served)";
const HEADERS = "headers: {X-Version: 1.10, X-Build: 0123456, X-Commit: 12e3456}\n";

/** Each on a new connection, so that every worker is asked. */
async function answers(walnut, host) {
  const ask = async () => {
    const reply = await walnut.fetch(`https://${host}/`, { keepalive: false });
    return [reply.status, await reply.text(), reply.headers.get("x-pin")].join(" ").trim();
  };
  return [...new Set(await Promise.all(Array.from({ length: 12 }, ask)))];
}

describe("a root that has been served", () => {
  let walnut;
  const inRoot = (path) => join(walnut.root, path);
  const copies = () => readFileSync(inRoot("last-good/sites.json"), "utf8");

  beforeAll(async () => {
    const files = {
      "walnut.yml": "access-log: false\nworkers: 2\n",
      "sites/example.test/index.html": "folder",
      "shop/index.html": "shop",
      "sites/typed.test.yml": Buffer.from(`# caf\xe9\npages: ../shop\n${HEADERS}`, "latin1"),
      "sites/gone.test.yml": "pages: ../shop",
      "sites/linked.test.yml": "pages: ../shop",
    };
    walnut = await readyWalnut({ files });
    await walnut.ok(["secret", "set", "pin"], { stdin: "hush-1" });
    walnut.write({ "sites/shop.test.yml": `pages: ${inRoot("shop")}\nheaders: { X-Pin: "secret:pin" }` });
    await walnut.admin("/status");
    await walnut.certified("shop.test");
  });

  test("text is sent as it was typed, also after a command has edited the file", async () => {
    await walnut.ok(["site", "add", "typed.test", "--pages", inRoot("shop")]);
    expect(readFileSync(inRoot("sites/typed.test.yml"), "utf8")).toEndWith(HEADERS);
    const { headers } = await walnut.fetch("https://typed.test/");
    expect(headers.toJSON()).toMatchObject({ "x-version": "1.10", "x-build": "0123456", "x-commit": "12e3456" });
  });

  test("the copies are private, name secrets without holding them, and go with their site", async () => {
    const modes = ["", "/sites.json", "/options.json"].map((name) => statSync(inRoot(`last-good${name}`)).mode & 0o777);
    expect(modes).toEqual([0o700, 0o600, 0o600]);
    expect(copies()).toMatch(/gone.test.*secret:pin/);
    await walnut.ok(["site", "remove", "gone.test"]);
    expect(copies()).not.toMatch(/gone.test|hush/);
  });

  test("typos and a restart change nothing for visitors, in any worker, and status says why", async () => {
    await walnut.stop();
    walnut.write({
      "walnut.yml": "access-log: [false\n",
      "sites/shop.test.yml": "pagse: ../shop",
      "sites/example.test.yml": "spa: ture",
      "sites/gone.test.yml": "pagse: ../shop",
      "sites/notepad.test.yml.txt": "pages: ../shop",
    });
    rmSync(inRoot("sites/linked.test.yml"));
    symlinkSync(inRoot("unmounted"), inRoot("sites/linked.test.yml"));
    await walnut.start();
    expect(await answers(walnut, "shop.test")).toEqual(["200 shop hush-1"]);
    expect(await answers(walnut, "example.test")).toEqual(["200 folder"]);
    expect(await answers(walnut, "linked.test")).toEqual(["200 shop"]);
    expect(walnut.output).not.toMatch(/"status":200|a worker cannot start/);
    const lines = (await walnut.ok(["status"])).split("\n");
    const about = (file) => lines.find((line) => line.includes(file));
    for (const file of ["walnut.yml", "shop.test.yml", "example.test.yml"]) expect(about(file)).toContain(SERVED);
    expect(about("gone.test.yml")).toContain("(the site is not served)");
    expect(about("notepad")).toContain("rename it to notepad.test.yml");
    expect((await walnut.admin("/sites")).find(({ name }) => name === "shop.test").problem).toContain(SERVED);
  });

  test("the last good version counts as using its secret, and gets a new value at once", async () => {
    expect(await walnut.json(["secret", "list"])).toMatchObject([{ name: "pin", usedBy: ["sites/shop.test.yml"] }]);
    await walnut.ok(["secret", "set", "pin"], { stdin: "hush-2" });
    expect(await answers(walnut, "shop.test")).toEqual(["200 shop hush-2"]);
  });

  test("a backup that was made with the typos restores a working server, in another root", async () => {
    const archive = join(tempFolder(), "backup.tar.gz");
    await walnut.ok(["backup", archive]);
    await walnut.stop();
    rmSync(inRoot("shop"), { recursive: true });
    const restored = Object.assign(new Walnut(), { ca: walnut.ca });
    await restored.ok(["restore", archive]);
    await restored.start();
    expect(await answers(restored, "shop.test")).toEqual(["200 shop hush-2"]);
    await restored.stop();
  });

  test("with the server down, looking keeps nothing, and a change takes the older version away", async () => {
    const before = copies();
    walnut.write({ "sites/shop.test.yml": "redirect: https://example.org" });
    await walnut.cli(["check"]);
    expect(copies()).toBe(before);
    await walnut.ok(["site", "remove", "shop.test"]);
    expect(copies()).not.toContain("shop.test");
  });

  test("options that could not open their port do not become the last good ones", async () => {
    using taken = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
    walnut.write({ "walnut.yml": `http-port: ${taken.port}` });
    expect((await walnut.cli(["serve"], { env: { WALNUT_HTTP_PORT: "" } })).code).not.toBe(0);
    expect(readFileSync(inRoot("last-good/options.json"), "utf8")).toContain("workers: 2");
  });
});

test("a root from before there were copies is served without a broken key, but never without a guard", async () => {
  const walnut = new Walnut({ files: { "walnut.yml": "tsl: local" } });
  for (const args of [["serve"], ["setup", "--domain", "example.test"]]) {
    expect(await walnut.cli(args)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('walnut: walnut.yml line 1: unknown key "tsl"'),
    });
  }
  expect((await walnut.cli(["check"])).stdout).toContain("mend this before Walnut starts");
  walnut.write({ "walnut.yml": "tls: local\nacess-log: false" });
  await walnut.start();
  expect(await walnut.ok(["status"])).toContain("a start leaves out acess-log");
  expect(existsSync(join(walnut.root, "last-good/options.json"))).toBe(false);
  walnut.write({ "walnut.yml": "tls: local" });
  walnut.process.kill("SIGHUP");
  await walnut.logged("reloaded");
  expect(readFileSync(join(walnut.root, "last-good/options.json"), "utf8")).toContain("tls: local");
  await walnut.stop();
});
