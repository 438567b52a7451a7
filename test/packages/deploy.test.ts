import { beforeAll, expect, test } from "bun:test";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { atEnd, lacks, run, tempFolder, until } from "../harness/basics.ts";
import { CHROMIUM } from "../harness/browser.ts";
import { goTo, inspect, openDashboard } from "../harness/dashboard.ts";
import { BINARY, readyWalnut } from "../harness/walnut.ts";

const ID = "hello@example.test";
const json = JSON.stringify;
let walnut, home, token, adminToken;

const release = (version, files) =>
  tempFolder({
    "package.json": json({ name: ID, version }),
    "index.js": `export const api = { fetch: () => (console.log("ran ${version}"), Response.json("${version}")) };`,
    ...files,
  });
const served = async () => (await walnut.fetch(`https://api.walnut.localhost/api/${ID}/public/`)).json();
const serves = async (version) => expect(await served()).toBe(version);
const elsewhere = (args, WALNUT_TOKEN) => [
  [BINARY, ...args, "--server", walnut.origin("walnut.localhost")],
  { cwd: home, env: { HOME: home, WALNUT_ROOT: join(home, "root"), WALNUT_CA_FILE: "ca.pem", WALNUT_TOKEN } },
];
const remote = (args, using = token) => run(...elsewhere(args, using));

beforeAll(async () => {
  const files = { "sites/walnut.localhost.yml": `apis:\n  ${ID}: { allow: [data] }` };
  walnut = await readyWalnut({ domain: "walnut.localhost", files });
  home = tempFolder({ "ca.pem": walnut.ca });
  adminToken = await walnut.ok(["token", "--admin"]);
});

test("a package's token says what it acts with", async () => {
  const { stdout, stderr } = await walnut.cli(["token", "--package", ID]);
  token = stdout.trim();
  expect(stderr).toMatch(/grants on every site.*walnut\.localhost +data/s);
});

test("it deploys and rolls back from another machine, and code that does not build changes nothing", async () => {
  expect((await remote(["package", "deploy", release("1.0.0")])).stdout).toContain(`Installed ${ID} 1.0.0`);
  expect((await remote(["package", "rollback", ID])).stderr).toContain("no earlier version");
  await remote(["package", "deploy", release("2.0.0")]);
  await serves("2.0.0");
  const broken = release("3.0.0", { "index.js": "export {" });
  expect((await remote(["package", "deploy", broken])).stderr).toContain("does not build");
  expect((await remote(["package", "rollback", ID])).stdout).toContain("back at 1.0.0");
  await serves("1.0.0");
  expect(existsSync(join(home, "root"))).toBe(false);
});

test("the request that follows a rollback gets the other version", async () => {
  for (const version of ["2.0.0", "1.0.0"]) {
    const init = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
    expect(await walnut.admin(`/packages/${ID}/rollback`, init)).toMatchObject({ version });
    await serves(version);
  }
});

test.each([
  [["package", "deploy", "DIR", "--as", "other@example.test"]],
  [["package", "rollback", "other@example.test"]],
  [["package", "remove", ID]],
  [["package", "grant", ID, "--site", "walnut.localhost", "--allow", "files"]],
  [["token", "list"]],
  [["logs"]],
  [["data", "export"]],
])("it opens nothing else: %j", async (args) => {
  const { stderr } = await remote(args.map((word) => (word === "DIR" ? release("9.0.0") : word)));
  expect(stderr).toContain(`may only deploy the package ${ID}`);
});

test("--server is for each command whose route is remote, and for no other", async () => {
  expect((await remote(["package", "list"], adminToken)).stdout).toContain(ID);
  expect((await remote(["token", "list"], adminToken)).stdout).toContain(`package:${ID}`);
  expect((await remote(["cert", "root"], adminToken)).stdout.trim()).toBe(walnut.ca);
  for (const args of [["backups", "run"], ["dynamic-dns"], ["relay", "list"]]) {
    const [there, here] = [await remote(args, adminToken), await walnut.cli(args)];
    expect(there).toEqual(here);
  }
  expect((await remote(["account", "set-email", "a@example.org"], adminToken)).stderr).toContain("unknown option");
  expect((await remote(["package", "new", "new@example.test"], adminToken)).stderr).toContain("unknown option");
});

test("data goes to and from another machine", async () => {
  const file = join(tempFolder({ "one.jsonl": '{"id":"far"}' }), "one.jsonl");
  await remote(["data", "import", file, "--into", "notes"], adminToken);
  expect((await remote(["data", "export"], adminToken)).stdout).toBe(
    '{"collection":"notes","document":{"id":"far"}}\n',
  );
});

test("logs prints a package's lines, and follows them", async () => {
  expect(await walnut.ok(["logs", "--site", "other.test"])).toBe("");
  const child = Bun.spawn(
    ...elsewhere(["logs", "--follow", "--package", ID, "--site", "walnut.localhost"], adminToken),
  );
  atEnd(() => child.kill());
  let output = "";
  void child.stdout.pipeTo(new WritableStream({ write: (bytes) => void (output += Buffer.from(bytes)) }));
  const count = (text) => text.split("ran 1.0.0").length;
  await until(() => count(output) > 1 && count(output) === count(walnut.output));
  const before = count(output);
  await served();
  await until(() => count(output) > before);
  child.kill();
  expect(count(output)).toBe(before + 1);
  expect(
    output
      .trim()
      .split("\n")
      .filter((line) => !line.includes(ID)),
  ).toEqual([]);
});

test.skipIf(lacks(CHROMIUM))("the dashboard rolls back too, which undoes a rollback", async () => {
  const page = await openDashboard(walnut);
  await goTo(page, "Packages");
  await page.getByRole("button", { name: "Roll back" }).click();
  await inspect(page, "package-rollback");
  await page.getByRole("dialog").getByRole("button", { name: "Roll back" }).click();
  await page.getByText("Version 2.0.0").waitFor();
  await serves("2.0.0");
});

test("only the modules that run are kept", async () => {
  const modules = {
    lib: {
      dependencies: { shared: "1" },
      peerDependencies: { tool: "1" },
      peerDependenciesMeta: { tool: { optional: true } },
    },
    tool: { dependencies: { shared: "1" }, optionalDependencies: { "tool-linux": "1" } },
    ...{ "tool-linux": {}, shared: {}, imported: {}, unlisted: {} },
  };
  const folder = release("4.0.0", {
    ...Object.fromEntries(Object.entries(modules).map(([name, it]) => [`node_modules/${name}/package.json`, json(it)])),
    "node_modules/lib/index.d.ts": "",
    "extra.js": 'import "imported/part";',
    "package.json": json({ dependencies: { lib: "1" }, devDependencies: { tool: "1", imported: "1" } }),
  });
  await walnut.ok(["package", "deploy", folder, "--as", ID]);
  const kept = join(walnut.root, "packages/rest", ID, "node_modules");
  expect(readdirSync(kept).sort()).toEqual(["imported", "lib", "shared", "unlisted"]);
  expect(readdirSync(join(kept, "lib"))).toEqual(["package.json"]);
});

test("removing a package removes its earlier version too", async () => {
  await walnut.ok(["package", "remove", ID]);
  expect(readdirSync(join(walnut.root, "packages/previous/rest"))).toEqual([]);
});
