import { Database } from "bun:sqlite";
import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import {
  chmodSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { atEnd, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { onTerminal } from "../harness/terminal.ts";
import { BINARY, readyWalnut, Walnut } from "../harness/walnut.ts";

const COUNTER = `export const api = { async fetch(request, env) {
  const rows = env.data.collection("rows");
  const id = new URL(request.url).searchParams.get("id");
  return Response.json(id ? await rows.get(id) : await rows.create({ text: "kept" }));
} };`;

const out = tempFolder();
const archive = join(out, "backup.tar.gz");
const elsewhere = tempFolder({ "index.html": "elsewhere" });
const blob = randomBytes(2 << 20);
let walnut;
let made;
let row;

const rows = (server, query = "") => server.fetch(`https://api.example.test/api/rows@example.com/public/${query}`);
const page = async (server, host) => (await server.fetch(`https://${host}/`)).text();
const listing = (folder) => readdirSync(folder, { recursive: true }).sort();
const newRoot = () => new Walnut({ root: join(tempFolder(), "new place/root") });

/** The backup, unpacked by the system's tar, changed, and packed again. */
async function repacked(change) {
  const [folder, file] = [tempFolder(), join(tempFolder(), "changed.tar.gz")];
  await run(["tar", "-xzf", archive, "-C", folder, "--exclude", "files"]);
  change(folder);
  await run(["tar", "-czf", file, "-C", folder, "."]);
  return file;
}

beforeAll(async () => {
  const root = tempFolder();
  walnut = await readyWalnut({
    root,
    files: {
      "walnut.yml": "http2: true\n",
      "sites/example.test/index.html": "home",
      "sites/example.test.yml": "apis:\n  rows@example.com: { allow: data }\n",
      "sites/absolute.test.yml": `pages: ${root}/public # mine\n`,
      "sites/elsewhere.test.yml": `pages: ${elsewhere}\n`,
      "public/index.html": "public",
      "packages/rest/rows@example.com/index.js": COUNTER,
      "files/a/blob": blob,
      "files/z/naïve name": "last",
      "releases/.incoming-1/new/index.html": "half a deploy",
      "packages/rest/.incoming-2/index.js": "half an import",
    },
  });
  chmodSync(join(root, "sites"), 0o700);
  symlinkSync(join(root, "public"), join(root, "sites/linked.test"));
  await walnut.certified("linked.test");
  row = await (await rows(walnut)).json();
  let writing = true;
  const writer = (async () => {
    while (writing) expect((await rows(walnut)).status).toBe(200);
  })();
  made = await walnut.cli(["backup", archive]).finally(() => (writing = false));
  await writer;
});

describe("backup", () => {
  test("is private, and names the folders that it does not hold", () => {
    expect(made.code).toBe(0);
    expect(statSync(archive).mode & 0o777).toBe(0o600);
    expect(made.stderr.trim()).toBe(`Not in the backup, as it lies outside the root: ${elsewhere}`);
    expect(readdirSync(out)).toEqual(["backup.tar.gz"]);
  });

  test("leaves out uploads in progress, and the standby", async () => {
    const { stdout } = await run(["tar", "-tzf", archive]);
    expect(stdout).toContain("packages/rest/rows@example.com/index.js");
    expect(stdout).not.toMatch(/incoming|standby/);
  });

  test("holds a file as it was, though it is removed before the archive gets to it", async () => {
    const child = Bun.spawn([BINARY, "backup", "-"], { env: walnut.env, stderr: "ignore" });
    const chunks = [];
    for await (const chunk of child.stdout) {
      if (chunks.push(chunk) === 1) rmSync(join(walnut.root, "files/z"), { recursive: true });
    }
    const copy = newRoot();
    await copy.ok(["restore", "-"], { stdin: Buffer.concat(chunks) });
    expect(readFileSync(join(copy.root, "files/z/naïve name"), "utf8")).toBe("last");
    await until(() => !readdirSync(join(walnut.root, "run")).some((name) => name.includes("scratch")));
  });

  test.each([
    ["a served folder", () => join(walnut.root, "sites/example.test/b.tar.gz"), "could be served"],
    ["a folder", () => out, "not a regular file"],
    ["a folder that is missing", () => join(out, "no/b.tar.gz"), "does not exist"],
  ])("is not written to %s", async (_, path, cause) => {
    expect((await walnut.cli(["backup", path()])).stderr).toContain(cause);
  });

  test("is not written to a served folder that was moved to another disk", async () => {
    const disk = tempFolder();
    symlinkSync(disk, join(walnut.root, "apps"));
    const { stderr } = await walnut.cli(["backup", join(disk, "b.tar.gz")]);
    rmSync(join(walnut.root, "apps"));
    expect([stderr, listing(disk)]).toEqual([expect.stringContaining("could be served"), []]);
  });

  test("clears away what a killed one left", async () => {
    const ended = Bun.spawnSync(["true"]).pid;
    const running = `.walnut-scratch-${process.pid}-0`;
    const folder = tempFolder({ [`.walnut-scratch-${ended}-0`]: "", [running]: "" });
    // In a container, the server has the same pid after every restart.
    const earlier = `run/.walnut-scratch-${walnut.process.pid}-0`;
    walnut.write({ [`${earlier}/walnut.db`]: "" });
    await walnut.ok(["backup", join(folder, "b.tar.gz")]);
    expect(listing(folder)).toEqual([running, "b.tar.gz"]);
    expect(existsSync(join(walnut.root, earlier))).toBe(false);
  });

  test("of a mistyped root does not replace the last one", async () => {
    const before = statSync(archive).ino;
    expect((await newRoot().cli(["backup", archive])).stderr).toContain("holds no Walnut");
    expect(statSync(archive).ino).toBe(before);
  });

  test("is not open to an admin token", async () => {
    const token = await walnut.ok(["token", "--admin"]);
    expect((await walnut.fetch("https://api.cloud.example.test/api/walnut/backup", { token })).status).toBe(403);
  });
});

describe("restore", () => {
  test("at another path serves the same sites, data and certificates", async () => {
    const copy = newRoot();
    expect(await copy.ok(["restore", archive])).toContain("Restored example.test");
    expect(statSync(join(copy.root, "walnut.db")).mode & 0o777).toBe(0o600);
    for (const name of ["files", "sites"]) expect(statSync(join(copy.root, name)).mode & 0o777).toBe(0o700);
    expect(blob.equals(readFileSync(join(copy.root, "files/a/blob")))).toBe(true);
    copy.write({ "public/index.html": "the copy's" });
    copy.ca = walnut.ca;
    await copy.start();
    const hosts = ["example.test", "absolute.test", "linked.test"];
    expect(await Promise.all(hosts.map((host) => page(copy, host)))).toEqual(["home", "the copy's", "the copy's"]);
    expect(readFileSync(join(copy.root, "sites/absolute.test.yml"), "utf8")).toContain("# mine");
    expect(await (await rows(copy, `?id=${row.id}`)).json()).toEqual(row);
    const serial = async (server) => (await server.handshake("example.test")).getPeerCertificate().serialNumber;
    expect(await serial(copy)).toBe(await serial(walnut));
    await copy.stop();
  });

  const edited = (edit) => async () => {
    const folder = tempFolder({ bad: edit(readFileSync(archive)) });
    return join(folder, "bad");
  };
  const flipped = (bytes) => bytes.fill(bytes[bytes.length >> 1] ^ 1, bytes.length >> 1, (bytes.length >> 1) + 1);
  const manifest = { format: 2, version: "9.0.0", createdAt: "", root: "/" };

  test.each([
    ["cut short", edited((bytes) => bytes.subarray(0, -5)), "damaged"],
    ["with one bit changed", edited(flipped), "damaged"],
    ["that is empty", edited(() => ""), "empty"],
    ["of something else", () => repacked((at) => rmSync(join(at, "walnut-backup.json"))), "not a Walnut backup"],
    ["with a broken database", () => repacked((at) => writeFiles(at, { "walnut.db": "x".repeat(999) })), "damaged"],
    [
      "in a later format",
      () => repacked((at) => writeFiles(at, { "walnut-backup.json": JSON.stringify(manifest) })),
      "9.0.0",
    ],
    [
      "with a later database",
      () =>
        repacked((at) => {
          using db = new Database(join(at, "walnut.db"));
          db.run("PRAGMA user_version = 999");
        }),
      "newer Walnut",
    ],
  ])("of an archive %s changes nothing", async (_, file, cause) => {
    const parent = tempFolder();
    const { code, stderr } = await new Walnut({ root: join(parent, "a/b") }).cli(["restore", await file()]);
    expect([code, stderr, listing(parent)]).toEqual([1, expect.stringContaining(cause), []]);
  });

  test.each([
    ["tar.gz, in a folder", "walnut backup", (file) => ["tar", "-czf", file, "."]],
    [
      "tar, with the manifest last",
      "x",
      (file) => ["tar", "-cf", file, "x/walnut.db", "x/sites", "x/walnut-backup.json"],
    ],
    ["zip from a Mac, two folders deep", "Downloads/backup", (file) => ["zip", "-qry", file, "."]],
  ])("takes a backup that was unpacked and packed again, as a %s", async (_, inner, pack) => {
    const cwd = tempFolder({ [`${inner}/.DS_Store`]: "", ".DS_Store": "", "__MACOSX/._backup": "" });
    const file = join(tempFolder(), "again.archive");
    await run(["tar", "-xzf", archive, "-C", join(cwd, inner), "--exclude", "files"]);
    await run(pack(file), { cwd });
    const copy = newRoot();
    expect(await copy.ok(["restore", file, "--dry-run"])).toStartWith("The backup is whole: example.test");
    expect(await copy.ok(["restore", file])).toContain("Restored example.test");
    expect(readFileSync(join(copy.root, "sites/example.test/index.html"), "utf8")).toBe("home");
    expect(readlinkSync(join(copy.root, "sites/linked.test"))).toBe(join(copy.root, "public"));
  });

  test("takes folders that lie deeper than a deploy's may", async () => {
    const deep = `releases/${"a/".repeat(64)}index.html`;
    const copy = newRoot();
    await copy.ok(["restore", await repacked((at) => writeFiles(at, { [deep]: "deep" }))]);
    expect(readFileSync(join(copy.root, deep), "utf8")).toBe("deep");
  });

  test("refuses a root that serves, or holds a file", async () => {
    expect((await walnut.cli(["restore", archive])).stderr).toContain("already serving");
    const used = new Walnut({ files: { "sites/mine.test/index.html": "mine" } });
    const before = listing(used.root);
    expect((await used.cli(["restore", archive])).stderr).toContain("it holds sites/mine.test/index.html");
    expect(listing(used.root)).toEqual(before);
  });

  test("fills the folder that a link leads to, also on another disk", async () => {
    const copy = new Walnut();
    const disk = mkdtempSync(join(existsSync("/dev/shm") ? "/dev/shm" : tmpdir(), "walnut-test-"));
    atEnd(() => rmSync(disk, { recursive: true }));
    symlinkSync(disk, join(copy.root, "sites"));
    await copy.ok(["restore", archive]);
    expect(readFileSync(join(disk, "example.test/index.html"), "utf8")).toBe("home");
    expect(readlinkSync(join(disk, "linked.test"))).toBe(join(copy.root, "public"));
  });

  test("takes a root that was only started, and keeps its options", async () => {
    const started = new Walnut({ files: { "walnut.yml": "http2: false\n" } });
    await (await started.start()).stop();
    expect(await started.ok(["restore", archive])).toContain("walnut.yml.from-backup");
    const read = (name) => readFileSync(join(started.root, name), "utf8");
    expect([read("walnut.yml"), read("walnut.yml.from-backup")]).toEqual(["http2: false\n", "http2: true\n"]);
    expect((await started.cli(["restore", archive])).stderr).toContain("it is set up for example.test");
  });
});

describe("domain set", () => {
  test.each([
    ["example.com", "--email is required"],
    ["not a name", "must be a host name"],
  ])("refuses %s", async (domain, cause) => {
    expect(await walnut.cli(["domain", "set", domain])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(cause),
    });
  });

  test("refuses a domain whose dashboard would hide a site", async () => {
    walnut.write({ "sites/cloud.taken.test/index.html": "mine" });
    expect((await walnut.cli(["domain", "set", "taken.test"])).stderr).toContain("rename sites/cloud.taken.test");
  });

  test("moves the admin API without a restart, and keeps the old site and tokens", async () => {
    const token = await walnut.ok(["token", "--admin"]);
    await walnut.ok(["domain", "set", " https://WWW.Moved.test/ "]);
    await walnut.certified("moved.test", "api.cloud.moved.test");
    const status = await walnut.fetch("https://api.cloud.moved.test/api/walnut/status", { token });
    expect((await status.json()).domain).toBe("moved.test");
    expect(await page(walnut, "moved.test")).toContain("moved.test is live");
    expect(await page(walnut, "example.test")).toBe("home");
  });
});

describe("reset", () => {
  async function answered(typed) {
    const terminal = onTerminal(walnut, ["reset"]);
    await terminal.answer("type moved.test", `${typed}\r`);
    return terminal.exited;
  }

  test("needs a stopped server, and a confirmation", async () => {
    expect((await walnut.cli(["reset", "--yes"])).stderr).toContain("already serving");
    await walnut.stop();
    expect((await walnut.cli(["reset"])).code).toBe(2);
    expect(await answered("yes")).toBe(1);
    expect((await walnut.json(["status"])).domain).toBe("moved.test");
  });

  test("removes nothing if the backup cannot be written", async () => {
    walnut.write({ backups: "in the way" });
    expect((await walnut.cli(["reset", "--yes"])).code).toBe(1);
    expect(existsSync(join(walnut.root, "sites/example.test/index.html"))).toBe(true);
    rmSync(join(walnut.root, "backups"));
  });

  test("returns to first run, with a backup that brings everything back", async () => {
    await walnut.ok(["secret", "set", "from"], { stdin: "me@example.com" });
    await walnut.ok(["secret", "set", "other"], { stdin: "x" });
    walnut.write({ "walnut.yml": "mail: { url: 'smtp://127.0.0.1:1', from: 'secret:from' }\n" });
    expect(await answered("moved.test")).toBe(0);
    expect(listing(join(walnut.root, "sites"))).toEqual([]);
    expect((await walnut.json(["secret", "list"])).map(({ name }) => name)).toEqual(["from"]);
    await walnut.start();
    await walnut.logged("Walnut needs a domain");
    await walnut.stop();
    const [backup] = readdirSync(join(walnut.root, "backups"));
    await walnut.ok(["restore", join(walnut.root, "backups", backup)]);
    await walnut.start();
    expect(await (await rows(walnut, `?id=${row.id}`)).json()).toEqual(row);
    expect(await page(walnut, "absolute.test")).toBe("public");
  });
});

test("a name that is not UTF-8 is left out and named, and one that only looks so is kept", async () => {
  const old = new Walnut({ files: { "sites/old.test/\ufffd.txt": "kept" } });
  writeFileSync(Buffer.from(join(old.root, "sites/old.test/caf\u00e9.txt"), "latin1"), "lost");
  await old.ok(["setup", "--domain", "example.test"]);
  const file = join(tempFolder(), "old.tar.gz");
  const { code, stdout, stderr } = await old.cli(["backup", file]);
  expect([code, stdout + stderr]).toEqual([
    0,
    expect.stringContaining("leaves out sites/old.test/caf\ufffd.txt, since"),
  ]);
  expect((await run(["tar", "-xzOf", file, "--wildcards", "sites/old.test/*.txt"])).stdout).toBe("kept");
});
