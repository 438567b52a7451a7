import { beforeAll, describe, expect, test } from "bun:test";
import { appendFileSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { PROJECT, run, tempFolder } from "../harness/basics.ts";
import { onTerminal } from "../harness/terminal.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const ID = "hello@example.test";

let walnut;
beforeAll(async () => {
  walnut = await readyWalnut({
    files: {
      "packages/pages/blog@example.test/index.html": "blog",
      "packages/rest/wide@example.test/index.js": "",
      "packages/rest/wide@example.test/package.json": '{ "walnut": { "capabilities": ["email", "fetch"] } }',
    },
  });
  await walnut.ok(["package", "new", ID]);
});

const grant = (id, site, ...flags) => walnut.cli(["package", "grant", id, "--site", site, ...flags]);
const siteFile = (name) => readFileSync(join(walnut.root, "sites", name), "utf8");

describe("package new", () => {
  test("makes a package that works once it is granted, and until it is revoked", async () => {
    const { stdout } = await grant(ID, "example.test");
    expect(stdout).toContain("data  keep documents");
    const [url] = /https:\S+/.exec(stdout);
    await walnut.certified("api.example.test");
    const token = await walnut.token("example.test");
    expect(await (await walnut.fetch(`${url}public/hello`)).json()).toEqual({ message: "Hello from example.test" });
    expect(await refusal(walnut.fetch(`${url}notes`, { token, json: null }))).toBe("400 E_INVALID");
    const note = await (await walnut.fetch(`${url}notes`, { token, json: { text: "a" } })).json();
    await walnut.ok(["package", "revoke", ID, "--site", "example.test"]);
    expect(await refusal(walnut.fetch(`${url}notes`, { token }))).toBe("404 E_NOT_FOUND");
    await grant(ID, "example.test");
    expect(await (await walnut.fetch(`${url}notes`, { token })).json()).toEqual([note]);
  });

  test("tsc accepts it, and catches a mistake about env", async () => {
    const folder = tempFolder();
    await walnut.ok(["package", "new", ID, "--dir", folder]);
    symlinkSync(join(PROJECT, "node_modules"), join(folder, "node_modules"));
    const tsc = () => run([process.execPath, "--bun", "run", "check"], { cwd: folder });
    const imports =
      'import rows from "./a.csv"; import dot from "./a.png"; import page from "./a.md"; rows.concat(page); new Response(dot.subarray(1));';
    appendFileSync(join(folder, "index.ts"), imports);
    expect(await tsc()).toMatchObject({ code: 0, stdout: "" });
    rmSync(join(folder, "types"), { recursive: true });
    await walnut.ok(["package", "types", folder]);
    appendFileSync(join(folder, "index.ts"), 'export const text = (env: Env) => env.tel.sms({ to: "+1" });');
    expect((await tsc()).stdout).toContain("'text' is missing");
  });

  test("overwrites nothing, and takes only an id", async () => {
    expect(await walnut.cli(["package", "new", "wide@example.test"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("already exists"),
    });
    expect(readFileSync(join(walnut.root, "packages/rest/wide@example.test/index.js"), "utf8")).toBe("");
    for (const id of ["hello", "../up@example.test"]) expect((await walnut.cli(["package", "new", id])).code).toBe(2);
  });
});

describe("package grant", () => {
  test("keeps the file's comments and the grant's other keys", async () => {
    const text = "# Shop\napis:\n  wide@example.test:\n    allow: [data] # for carts\n    config: {a: 1}\n";
    walnut.write({ "sites/shop.test.yml": text });
    await grant("wide@example.test", "Shop.Test", "--fetch-host", "a.test", "--fetch-host", "b.test");
    await grant("wide@example.test", "shop.test", "--fetch-host", "a.test");
    expect(siteFile("shop.test.yml")).toBe(
      `${text.replace("[data]", "[data, email, fetch]")}    fetch:\n      hosts: [a.test, b.test]\n`,
    );
    await grant("wide@example.test", "shop.test", "--allow", "");
    expect(parse(siteFile("shop.test.yml")).apis["wide@example.test"]).toMatchObject({ allow: [], config: { a: 1 } });
    await walnut.ok(["package", "revoke", "wide@example.test", "--site", "shop.test"]);
    expect(siteFile("shop.test.yml")).toBe("# Shop\napis: {}\n");
    await grant(ID, "shop.test");
    expect(siteFile("shop.test.yml")).toBe(`# Shop\napis:\n  ${ID}:\n    allow: [data]\n`);
  });

  test.each([
    ["of one word", "word.test", "blog@example.test\n"],
    ["with a byte-order mark and CRLF", "crlf.test.yml", "\ufeffpages: blog@example.test  \r\napis:\r\n"],
    ["in UTF-16", "wide.test.yaml", Buffer.from("\ufeffpages: blog@example.test\r\n", "utf16le")],
    ["of a site on a path", "path.test#a.yml", "pages: blog@example.test"],
  ])("edits a file %s", async (_, name, saved) => {
    walnut.write({ [`sites/${name}`]: saved });
    expect((await grant(ID, name.replace(/\.ya?ml$/, ""))).stderr).toBe("");
    expect(parse(siteFile(name))).toEqual({ pages: "blog@example.test", apis: { [ID]: { allow: ["data"] } } });
  });

  test.each([
    `{ ${ID}: &both { allow: [] }, b@example.test: *both }`,
    `{ b@example.test: &both { allow: [] }, ${ID}: *both }`,
    `{ b@example.test: &both { fetch: { quota: 1 } }, ${ID}: { <<: *both } }`,
    `{ ${ID}: { fetch: { hosts: &both [a.test] } }, b@example.test: { fetch: { hosts: *both } } }`,
  ])("does not edit what grants share: %s", async (apis) => {
    walnut.write({ "sites/shared.test.yml": `apis: ${apis}` });
    expect((await grant(ID, "shared.test", "--fetch-host", "b.test")).stderr).toContain("edit the file by hand");
    expect(siteFile("shared.test.yml")).toBe(`apis: ${apis}`);
  });

  test("names a mistake, and leaves the file as it was", async () => {
    const files = { "sites/good.test.yml": "pages: blog@example.test\n", "sites/tab.test.yml": "apis:\n\ta@b.c:\n" };
    walnut.write({ ...files, "sites/127.0.0.1/index.html": "" });
    const mistakes = [
      [[ID, "127.0.0.1"], "can have no api. name"],
      [[ID, "god.test"], 'did you mean "good.test"'],
      [["absent@example.test", "good.test"], "is not installed"],
      [[ID, "good.test", "--allow", "emial"], 'did you mean "email"'],
      [[ID, "good.test", "--fetch-host", "a.test/path"], "with no path"],
      [[ID, "tab.test"], "sites/tab.test.yml line 2"],
    ];
    for (const [args, words] of mistakes) {
      expect(await grant(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(words) });
    }
    expect([siteFile("good.test.yml"), siteFile("tab.test.yml")]).toEqual(Object.values(files));
  });

  test.each([
    ["n", 1],
    ["y", 0],
  ])("on a terminal it asks first, and obeys %s", async (key, code) => {
    walnut.write({ "sites/ask.test.yml": "pages: blog@example.test\n" });
    const terminal = onTerminal(walnut, ["package", "grant", ID, "--site", "ask.test"]);
    await terminal.answer("Grant it on ask.test?", key);
    expect(await terminal.exited).toBe(code);
    expect(siteFile("ask.test.yml").includes(ID)).toBe(key === "y");
  });

  test("the admin API lists each grant beside what is asked for", async () => {
    walnut.write({ "sites/list.test.yml": "apis: { wide@example.test: { allow: data }, gone@example.test: }" });
    const token = await walnut.ok(["token", "--admin"]);
    const grants = await (await walnut.fetch("https://api.cloud.example.test/api/walnut/grants", { token })).json();
    expect(grants.filter(({ site }) => site === "list.test")).toEqual([
      { site: "list.test", packageId: "wide@example.test", allow: ["data"], wants: ["email", "fetch"] },
      { site: "list.test", packageId: "gone@example.test", allow: [], wants: [] },
    ]);
  });
});
