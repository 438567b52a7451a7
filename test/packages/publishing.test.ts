import { beforeAll, describe, expect, test } from "bun:test";
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { listFolder, packArchive } from "../../internal/base/archive/archive.ts";
import { atEnd, freePort, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { counterPackage, INDEX } from "../harness/publisher.ts";
import { readyWalnut } from "../harness/walnut.ts";

const ID = "hello@publisher.test";
const site = tempFolder();
const keys = tempFolder();
let publisher, installer, keyId;

/** A name means port 443, which a test cannot have. This HTTPS proxy leads there to the publisher, and nowhere else. */
function startProxy(target) {
  const port = freePort();
  const server = createServer((client) =>
    client
      .on("error", () => {})
      .once("data", (head) => {
        if (!head.toString().startsWith("CONNECT publisher.test:443 ")) return client.destroy();
        const upstream = connect(target, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
        client.pipe(upstream.on("error", () => client.destroy())).pipe(client);
      }),
  ).listen(port, "127.0.0.1");
  atEnd(() => void server.close());
  return `http://127.0.0.1:${port}`;
}

const publishing = (folder, key = "key", out = site) => [
  "package",
  "publish",
  folder,
  "--key",
  join(keys, key),
  "--out",
  out,
];
async function goLive(folder = site) {
  const upload = { method: "POST", body: packArchive(listFolder(folder)) };
  expect(await publisher.admin("/sites/publisher.test/releases?unwrap=false", upload)).toHaveProperty("release");
}
const call = async () => (await installer.fetch(`https://api.example.test/api/${ID}/public/`)).json();
const serves = (version) => until(async () => ((reply) => reply.version === version && reply)(await call()));

async function release(files, key) {
  await publisher.ok(publishing(tempFolder(files), key));
  await goLive();
}

async function expectRefused(args, message) {
  const state = async () => [
    listFolder(join(installer.root, "packages")).map(({ name, stats }) => `${name} ${stats.ino}`),
    await installer.admin("/packages"),
  ];
  const before = await state();
  expect(await installer.cli(["package", ...args])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(message),
  });
  expect(await state()).toEqual(before);
}

beforeAll(async () => {
  publisher = await readyWalnut({ domain: "publisher.test" });
  writeFileSync(join(keys, "ca.pem"), publisher.ca);
  const env = {
    WALNUT_CA_FILE: join(keys, "ca.pem"),
    HTTPS_PROXY: startProxy(publisher.httpsPort),
    NO_PROXY: "walnut,localhost",
  };
  installer = await readyWalnut({ env });
  for (const name of ["key", "other"]) await publisher.ok(["key", "generate", "ed25519", "--out", join(keys, name)]);
  keyId = await publisher.ok(["key", "id", join(keys, "key")]);
});

test("one Walnut publishes; another installs by name, grants and serves", async () => {
  await release({ ...counterPackage("1.0.0"), ".env": "PASSWORD=x" });
  const told = await installer.ok(["package", "install", "Hello@Publisher.test"]);
  expect(told).toContain(
    `Installed ${ID} 1.0.0 (MIT).\nSigned by ${keyId}, which is now pinned for publisher.test.\nIt wants: data.`,
  );
  expect(readdirSync(join(installer.root, "packages/rest", ID)).sort()).toEqual(["index.js", "package.json"]);
  expect(readdirSync(join(installer.root, "sites")).filter((name) => name.endsWith(".yml"))).toEqual([]);
  expect((await call()).error.code).toBe("E_NOT_FOUND");
  await installer.ok(["package", "grant", ID, "--site", "example.test", "--allow", "data", "--yes"]);
  expect(await call()).toEqual({ version: "1.0.0", calls: 1 });
  expect(await installer.json(["package", "list"])).toEqual([
    { id: ID, version: "1.0.0", parts: ["rest"], wants: ["data"], sites: ["example.test"], source: ID, keyId },
  ]);
  expect(await installer.ok(["package", "update"])).toBe(`${ID} 1.0.0 is up to date.`);
});

describe("a tampered copy is refused with nothing changed", () => {
  const archive = (folder) => join(folder, INDEX, "../hello-1.0.0.tgz");
  const entryIn = (folder) => JSON.parse(readFileSync(join(folder, INDEX), "utf8")).packages[0];
  const forged = tempFolder();
  beforeAll(() =>
    publisher.ok(publishing(tempFolder({ ...counterPackage("1.0.0"), "extra.js": "" }), "other", forged)),
  );

  test.each([
    ["another archive", () => ({}), "and should have sha256:"],
    ["with its digest", () => ({ digest: entryIn(forged).digest }), "does not match what it is said to sign"],
    ["with no signature", () => ({ digest: entryIn(forged).digest, signature: undefined }), "is not signed"],
    ["signed by another key", () => entryIn(forged), "the key of publisher.test has changed"],
    ["under another version", () => ({ version: "9.0.0" }), "does not match what it is said to sign"],
  ])("%s", async (_, change, message) => {
    const copy = tempFolder({ [INDEX]: JSON.stringify({ packages: [{ ...entryIn(site), ...change() }] }) });
    cpSync(archive(forged), archive(copy));
    await goLive(copy);
    await expectRefused(["install", ID], message);
    expect((await call()).version).toBe("1.0.0");
  });

  test("a lost signature passes no blanket --allow-unsigned, but the owner's own digest does", async () => {
    const copy = tempFolder({ [INDEX]: JSON.stringify({ packages: [{ name: "hello", zip_url: "hello-1.0.0.tgz" }] }) });
    cpSync(archive(forged), archive(copy));
    await goLive(copy);
    await expectRefused(["update", "--allow-unsigned"], "is not signed");
    expect(await installer.ok(["package", "update", ID, "--digest", entryIn(forged).digest, "--dry-run"])).toStartWith(
      "Would install",
    );
  });
});

test("an update shows what is newly wanted, grants none of it, and never goes back by itself", async () => {
  const old = tempFolder();
  cpSync(site, old, { recursive: true });
  await publisher.ok(publishing(tempFolder(counterPackage("1.10.0", ["data", "email"]))));
  await publisher.ok(publishing(tempFolder(counterPackage("1.9.0"))));
  await release(counterPackage("2.0.0-beta.1"));
  expect(await installer.ok(["package", "update", "--dry-run"])).toStartWith(`Would install ${ID} 1.10.0`);
  expect(await installer.ok(["package", "update", ID])).toContain("in place of 1.0.0.");
  await serves("1.10.0");
  expect(readFileSync(join(installer.root, "sites/example.test.yml"), "utf8")).not.toContain("email");
  await goLive(old);
  await expectRefused(["update"], "older than 1.10.0");
  await goLive();
  await expectRefused(["install", `${ID}#3.0.0`], "has no version 3.0.0 of hello; it has 1.0.0, 1.10.0");
  await expectRefused(["install", "helo@publisher.test"], 'did you mean "hello"?');
  await installer.ok(["package", "install", `${ID}#~1.9`]);
  expect(await installer.ok(["package", "update"])).toContain("It newly wants: email. Nothing was granted.");
});

test("a version that does not build leaves the installed one", async () => {
  const broken = tempFolder({ ...counterPackage("1.11.0"), "index.js": 'import "absent";' });
  await expectRefused(["install", broken, "--as", ID], "does not build");
  expect((await publisher.cli(publishing(broken))).stderr).toContain("does not build");
});

test("a new key is accepted only by its id, and is then the pinned one", async () => {
  await release(counterPackage("1.12.0"), "other");
  const otherId = await publisher.ok(["key", "id", join(keys, "other")]);
  await expectRefused(["update", ID, "--allow-unsigned"], `--trust-key ${otherId}`);
  await expectRefused(["update", ID, "--trust-key", keyId], `not signed by ${keyId}`);
  await installer.ok(["package", "update", ID, "--trust-key", otherId]);
  await expectRefused(["install", `${ID}#1.0.0`], `has changed from ${otherId} to ${keyId}`);
});

test("remove keeps the data, unless asked", async () => {
  const { calls } = await serves("1.12.0");
  expect(await installer.ok(["package", "remove", ID])).toContain("still named by example.test");
  expect(existsSync(join(installer.root, "packages/rest", ID))).toBe(false);
  await until(async () => (await call()).error);
  await installer.ok(["package", "install", ID]);
  expect((await serves("1.12.0")).calls).toBeGreaterThan(calls);
  await installer.ok(["package", "remove", ID, "--purge"]);
  await installer.ok(["package", "install", ID]);
  expect((await serves("1.12.0")).calls).toBe(1);
});

describe("publish", () => {
  test("the same files give the same archive, and a version is never changed", async () => {
    const before = readFileSync(join(site, INDEX), "utf8");
    await publisher.ok(publishing(tempFolder(counterPackage("1.0.0"))));
    const { stderr } = await publisher.cli(publishing(tempFolder({ ...counterPackage("1.0.0"), more: "" })));
    expect(stderr).toContain("hello 1.0.0 is published with other content");
    expect(readFileSync(join(site, INDEX), "utf8")).toBe(before);
    expect((await run(["tar", "tzf", join(site, INDEX, "../hello-1.0.0.tgz")])).stdout).toBe(
      "hello/\nhello/index.js\nhello/package.json\n",
    );
  });

  test("takes relative paths", async () => {
    const cwd = tempFolder();
    writeFiles(join(cwd, "hello"), counterPackage("1.0.0"));
    await publisher.ok(publishing("./hello", "key", "./site"), { cwd });
    expect(existsSync(join(cwd, "site", INDEX))).toBe(true);
  });

  test("a private key, a link to the outside and a missing version are refused", async () => {
    const linked = tempFolder(counterPackage("5.0.0"));
    symlinkSync(join(keys, "key"), join(linked, "link"));
    const cases = [
      [
        tempFolder({ ...counterPackage("5.0.0"), "conf/signing": readFileSync(join(keys, "key")) }),
        "holds a private key",
      ],
      [linked, "is a link that points outside"],
      [tempFolder(counterPackage(undefined)), 'needs a "version"'],
    ];
    for (const [folder, message] of cases) expect((await publisher.cli(publishing(folder))).stderr).toContain(message);
    expect(readdirSync(join(site, INDEX, "..")).filter((name) => /^\.|5\.0\.0/.test(name))).toEqual([]);
  });
});
