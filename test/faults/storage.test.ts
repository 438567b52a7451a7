// The disk and the database fail under one Walnut, which must lose nothing and serve what it can.
import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, watch, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MIGRATIONS } from "../../internal/store/migrations.ts";
import { atEnd, lacks, run, until } from "../harness/basics.ts";
import { failure, got, probedWalnut } from "../harness/probed-walnut.ts";
import { BINARY, Walnut } from "../harness/walnut.ts";

const { walnut, here } = await probedWalnut({
  here: { allow: ["data", "files"] },
  manifest: { indexes: { notes: ["n"] } },
});
const database = join(walnut.root, "walnut.db");

const admin = (path, init) =>
  fetch(`http://walnut/api/walnut${path}`, { ...init, unix: join(walnut.root, "run/admin.sock") });
const publish = (body) => admin("/sites/example.test/releases", { method: "POST", body });
const deploy = async (text) => publish(await new Bun.Archive({ "index.html": text }).bytes());
const page = async () => (await walnut.fetch("https://example.test/")).text();
const write = (note) => here("return env.data.collection('notes').create(input)", note);
const read = (id) => here("return env.data.collection('notes').get(input)", id);
const problems = async () => (await (await admin("/status")).text()).replaceAll("\\", "");

async function restart(through) {
  await walnut.stop();
  walnut.output = "";
  await walnut.start([], through);
}

await deploy("live");
await got(write({ id: "first" }));

describe("after SIGKILL", () => {
  test("in a stream of writes, every acknowledged one is there, and in its index", async () => {
    const [notes, files] = [[], []];
    const keep = async (list, make) => {
      for (;;) list.push(await got(make()));
    };
    const put = () => here("return env.files.put(input, input)", crypto.randomUUID());
    const ended = Promise.allSettled([keep(files, put), ...[1, 1, 1].map((n) => keep(notes, () => write({ n })))]);
    await until(() => notes.length > 30 && files.length > 3);
    await walnut.stop("SIGKILL");
    await ended;
    await walnut.start();
    const stored = await got(here("return env.data.collection('notes').find({ n: 1 })"));
    expect(stored).toEqual(expect.arrayContaining(notes));
    const paths = files.map(({ path }) => path);
    const texts = here("return Promise.all(input.map(async (path) => (await env.files.get(path)).text()))", paths);
    expect(await got(texts)).toEqual(paths);
  });

  test("in a deploy, the last release is served, and the next deploy works", async () => {
    const tar = await new Bun.Archive({ "index.html": "half", "rest.bin": randomBytes(1 << 20) }).bytes();
    const half = new ReadableStream({ start: (controller) => controller.enqueue(tar.subarray(0, tar.length / 2)) });
    const cut = publish(half).catch(() => "cut");
    const releases = join(walnut.root, "releases");
    await until(() => readdirSync(releases, { recursive: true }).some((name) => name.endsWith("new/rest.bin")));
    await walnut.stop("SIGKILL");
    expect(await cut).toBe("cut");
    await walnut.start();
    expect(await page()).toBe("live");
    expect((await (await deploy("live")).json()).release).toBe(2);
  });

  test("in a migration, the next start finishes it, and keeps a whole copy from before", async () => {
    const describe = (path) => {
      using db = new Database(path);
      return ["PRAGMA user_version", "SELECT COUNT(*) FROM secrets"].map((text) => db.query(text).values()[0][0]);
    };
    // A kill that comes too late proves nothing, and is tried again.
    const old = await until(async () => {
      const old = new Walnut();
      const path = join(old.root, "walnut.db");
      using db = new Database(path);
      db.run(`PRAGMA journal_mode = WAL; ${MIGRATIONS[0]}; PRAGMA user_version = 1`);
      db.run(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000)
        INSERT INTO secrets SELECT i, hex(zeroblob(5000)), 0 FROM n`);
      db.close();
      const child = Bun.spawn([BINARY, "issuer", "rotate"], { env: old.env, stdout: "ignore" });
      const watcher = watch(old.root, (_, name) => name === "walnut.db.v1.bak" && child.kill("SIGKILL"));
      await child.exited;
      watcher.close();
      return describe(path)[0] === 1 && old;
    });
    await old.ok(["issuer", "rotate"]);
    expect(describe(join(old.root, "walnut.db"))).toEqual([MIGRATIONS.length, 1000]);
    expect(describe(join(old.root, "walnut.db.v1.bak"))).toEqual([1, 1000]);
  });
});

// A limit of zero on the size of files stands for the full disk, as it needs no right to mount one.
describe.skipIf(lacks("prlimit"))("on a full disk", () => {
  const limit = (size) => run(["prlimit", `--pid=${walnut.process.pid}`, `--fsize=${size}:`]);

  async function servesAndRecovers(id) {
    expect(await write({ id })).toEqual(failure("E_UNAVAILABLE", "full"));
    expect((await (await deploy("lost")).json()).error.message).toContain("the disk is full");
    expect([await page(), await got(read("first"))]).toEqual(["live", { id: "first" }]);
    await walnut.logged(`${database} is on a disk that is full`);
    expect(await problems()).toContain("free some space");
    await limit("unlimited");
    await until(() => got(write({ id })));
    await walnut.logged("works again");
    expect(await problems()).not.toContain("free some space");
  }

  test("changes are refused by name and reads go on, until there is room", async () => {
    await limit(0);
    await servesAndRecovers("running");
  });

  test("a server starts, and does the same", async () => {
    await restart(["prlimit", "--fsize=0:"]);
    await servesAndRecovers("starting");
  });
});

test.skipIf(lacks("setpriv"))("a server starts on a read-only root, and serves its sites and data", async () => {
  const chmod = (mode) => run(["chmod", "-R", mode, walnut.root]);
  atEnd(() => chmod("u+w"));
  await walnut.stop();
  await chmod("a-w");
  // Without that right, root is held to a file's mode like anyone else.
  await restart(process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] : []);
  await walnut.logged(`${walnut.root} is read-only`);
  expect([await page(), await got(read("first"))]).toEqual(["live", { id: "first" }]);
  expect(await write({})).toEqual(failure("E_UNAVAILABLE", "cannot be written"));
  await chmod("u+w");
});

describe("with a damaged database", () => {
  let sound;

  async function servesSitesOnly() {
    expect(await page()).toBe("live");
    expect(await read("first")).toEqual(failure("E_UNAVAILABLE", "the database is damaged"));
    expect((await admin("/health")).status).toBe(503);
    await walnut.logged(`${database} is damaged`);
    expect(await problems()).toContain("walnut restore");
  }

  test("a running server goes on serving its sites, through a reload too", async () => {
    await walnut.stop();
    sound = readFileSync(database);
    await walnut.start();
    // A write by another process makes the server read from the disk again.
    using other = new Database(database);
    other.run("INSERT INTO counters VALUES ('other', 0, 0); PRAGMA wal_checkpoint(TRUNCATE)");
    writeFileSync(database, Buffer.alloc(sound.length, "damage"));
    walnut.process.kill("SIGHUP");
    await walnut.logged('"reloaded"');
    await servesSitesOnly();
  });

  test.each([
    ["overwritten", () => Buffer.alloc(sound.length, "damage")],
    ["emptied", () => Buffer.alloc(0)],
    ["cut short", () => sound.subarray(0, 3 * 4096)],
  ])("%s, a server starts from the standby, and leaves the file as it is", async (_, damaged) => {
    await walnut.stop();
    rmSync(`${database}-wal`, { force: true });
    writeFileSync(database, damaged());
    await restart();
    await servesSitesOnly();
    expect(readFileSync(database).equals(damaged())).toBe(true);
  });

  test("and no standby, it names the way out and offers no setup", async () => {
    await walnut.stop();
    expect(existsSync(`${database}.standby`)).toBe(true);
    rmSync(`${database}.standby`);
    const { code, stderr } = await walnut.cli(["serve"]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('run "walnut db repair", or "walnut restore"')]);
  });
});
