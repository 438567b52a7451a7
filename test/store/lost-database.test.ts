// A root that was set up is never taken for a new one, and a command that only looks changes nothing.
import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import {
  copyFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { MIGRATIONS } from "../../internal/store/migrations.ts";
import { run, tempFolder } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { readyWalnut, refusal, Walnut } from "../harness/walnut.ts";

const MARKER = ".walnut-root.json";
const NOTES = `export const api = { async fetch(request, { data }) {
  const notes = data.collection("notes");
  if (request.method === "POST") return Response.json(await notes.create(await request.json()), { status: 201 });
  return Response.json((await notes.find({})).map(({ id }) => id).sort());
} };`;

const notes = (walnut, json) => walnut.fetch("https://api.example.test/api/notes@example.com/public/", { json });
const page = async (walnut) => (await walnut.fetch("https://example.test/")).text();
const health = async ({ root }) =>
  (await fetch("http://walnut/api/walnut/health", { unix: join(root, "run/admin.sock") })).status;
const problems = async (walnut) => (await walnut.admin("/status")).problems.join("\n");
const remove = ({ root }, ...names) => {
  for (const name of names) rmSync(join(root, name));
};
const refused = (words) => ({ code: 1, stderr: expect.stringContaining(words) });

/** Every name below the root, with each file's digest. */
async function contentsOf({ root }) {
  const { stdout } = await run(["find", root, "-print", "-type", "f", "-exec", "sha256sum", "{}", "+"]);
  return stdout.split("\n").sort();
}

const original = await readyWalnut({
  files: {
    "sites/example.test/index.html": "home",
    "sites/example.test.yml": "apis:\n  notes@example.com: { allow: data }\n",
    "packages/rest/notes@example.com/index.js": NOTES,
  },
});
await notes(original, { id: "first" });
await original.ok(["secret", "set", "key"], { stdin: "kept" });
await original.stop();
const goodBackup = join(tempFolder(), "good.tar.gz");
await original.ok(["backup", goodBackup]);

const stranger = new Walnut();
await stranger.ok(["setup", "--domain", "other.test"]);

/** A stopped copy of the root, and a copy of its backup. */
function copy() {
  const walnut = new Walnut();
  cpSync(original.root, walnut.root, { recursive: true });
  const nightly = join(tempFolder(), "nightly.tar.gz");
  copyFileSync(goodBackup, nightly);
  return Object.assign(walnut, { ca: original.ca, nightly, database: join(walnut.root, "walnut.db") });
}

function makeOwnerless(walnut) {
  remove(walnut, "walnut.db");
  using db = new Database(walnut.database);
  db.run(`${MIGRATIONS.join("")}; PRAGMA user_version = ${MIGRATIONS.length}`);
}
const replace = ({ database }) => {
  copyFileSync(join(stranger.root, "walnut.db"), `${database}.new`);
  renameSync(`${database}.new`, database);
};

describe.each([
  ["missing", (walnut) => remove(walnut, "walnut.db"), "is missing"],
  ["missing, in a root with no marker", (walnut) => remove(walnut, "walnut.db", MARKER), "is missing"],
  ["of zero length", ({ database }) => writeFileSync(database, ""), "(it is empty)"],
  ["without a row", makeOwnerless, "(it is empty)"],
  ["another root's", replace, "is another Walnut's (other.test)"],
])("with a walnut.db that is %s", (_, harm, words) => {
  const walnut = copy();
  harm(walnut);

  test("commands say so, and change neither the root nor the last backup", async () => {
    const before = await contentsOf(walnut);
    for (const args of [
      ["status"],
      ["backup", walnut.nightly],
      ["setup", "--domain", "new.test"],
      ["reset", "--yes"],
    ]) {
      expect(await walnut.cli(args)).toMatchObject(refused(`${words}, but ${walnut.root} was set up for example.test`));
    }
    expect(await contentsOf(walnut)).toEqual(before);
    expect(readFileSync(walnut.nightly).equals(readFileSync(goodBackup))).toBe(true);
  });

  test("a server serves its sites from the standby, until a repair", async () => {
    await walnut.start();
    expect([await page(walnut), await health(walnut)]).toEqual(["home", 503]);
    expect(await problems(walnut)).toContain("walnut db repair");
    expect(await refusal(notes(walnut, {}))).toBe("503 E_UNAVAILABLE");
    expect(await walnut.cli(["backup", walnut.nightly])).toMatchObject(refused(words));
    await walnut.stop();
    const report = await walnut.ok(["db", "repair"]);
    expect(report).toContain("secrets: 1 saved (1 from the standby); only changes since");
    expect(report).toContain("packages' documents: all lost");
    expect(await walnut.json(["status"])).toMatchObject({ domain: "example.test", problems: [] });
  });
});

describe("with neither walnut.db nor its standby", () => {
  test.each([
    ["a root", [], "was set up for example.test"],
    ["a root with no marker", [MARKER], "has been in use; if it uses PostgreSQL"],
  ])("%s offers no setup until its owner says so", async (_, more, words) => {
    const walnut = copy();
    remove(walnut, "walnut.db", "walnut.db.standby", ...more);
    expect(await walnut.cli(["serve"])).toMatchObject(refused(words));
    expect(await walnut.cli(["db", "repair"])).toMatchObject(refused("walnut db adopt"));
    await walnut.ok(["db", "adopt"]);
    expect(await walnut.ok(["setup", "--domain", "example.test"])).toContain("is set up");
    expect((await walnut.cli(["backup", walnut.nightly])).stderr).toMatch(/is kept as .*nightly\.\w+\.tar\.gz/);
  });

  test("restore fills the root, and sets aside what it held", async () => {
    const walnut = copy();
    remove(walnut, "walnut.db", "walnut.db.standby");
    walnut.write({ "sites/example.test/index.html": "since the backup" });
    const others = join(tempFolder(), "other.tar.gz");
    await stranger.ok(["backup", others]);
    expect(await walnut.cli(["restore", others])).toMatchObject(refused("the backup is of other.test"));
    const [, aside] = (await walnut.ok(["restore", goodBackup])).match(/are now in (.*)/);
    expect(readFileSync(join(aside, "sites/example.test/index.html"), "utf8")).toBe("since the backup");
    await walnut.start();
    expect([await page(walnut), await (await notes(walnut)).json()]).toEqual(["home", ["first"]]);
    await walnut.stop();
  });
});

test("a root with no marker, whose database was already made anew, is known by its welcome page", async () => {
  const walnut = new Walnut();
  cpSync(stranger.root, walnut.root, { recursive: true });
  makeOwnerless({ root: walnut.root, database: join(walnut.root, "walnut.db") });
  remove(walnut, MARKER);
  expect(await walnut.cli(["serve"])).toMatchObject(refused("was set up for other.test"));
});

describe("while serving", () => {
  test.each([
    ["deleted", (walnut) => remove(walnut, "walnut.db"), "was deleted"],
    ["deleted with all beside it", (walnut) => run(["sh", "-c", "rm walnut.db*"], { cwd: walnut.root }), "was deleted"],
    ["replaced", replace, "was replaced"],
  ])("a walnut.db that is %s takes no more writes, and loses none", async (_, harm, words) => {
    const walnut = await copy().start();
    expect((await notes(walnut, { id: "second" })).status).toBe(201);
    await harm(walnut);
    expect(await refusal(notes(walnut, { id: "refused" }))).toBe("503 E_UNAVAILABLE");
    expect([await health(walnut), await problems(walnut)]).toEqual([503, expect.stringContaining(words)]);
    await walnut.ok(["backup", walnut.nightly]);
    await walnut.stop("SIGKILL");
    expect(await walnut.ok(["db", "repair"])).toContain("Nothing was lost");
    const restored = Object.assign(new Walnut(), { ca: walnut.ca });
    await restored.ok(["restore", walnut.nightly]);
    for (const server of [walnut, restored]) {
      expect(await (await notes(await server.start())).json()).toEqual(["first", "second"]);
      await server.stop();
    }
  });

  test("one that is moved away and back works again, and one that is cut short does not", async () => {
    const walnut = await copy().start();
    renameSync(walnut.database, `${walnut.database}.away`);
    expect(await health(walnut)).toBe(503);
    renameSync(`${walnut.database}.away`, walnut.database);
    expect([(await notes(walnut, {})).status, await health(walnut)]).toEqual([201, 200]);
    expect(existsSync(`${walnut.database}.rescued`)).toBe(false);
    writeFileSync(walnut.database, "");
    expect(await refusal(notes(walnut, {}))).toBe("503 E_UNAVAILABLE");
    expect([await health(walnut), await page(walnut)]).toEqual([503, "home"]);
    await walnut.stop();
  });
});

describe("a backup", () => {
  test("of a root that is not set up does not replace one that was", async () => {
    const [{ nightly }, fresh] = [copy(), new Walnut()];
    await fresh.ok(["secret", "set", "key"], { stdin: "x" });
    expect(await fresh.cli(["backup", nightly])).toMatchObject(refused("is a backup of example.test"));
    expect(readFileSync(nightly).equals(readFileSync(goodBackup))).toBe(true);
  });

  test("is refused while a folder's disk is gone", async () => {
    const walnut = copy();
    rmSync(join(walnut.root, "files"), { recursive: true });
    symlinkSync(join(tempFolder(), "unplugged"), join(walnut.root, "files"));
    expect(await walnut.cli(["backup", walnut.nightly])).toMatchObject(refused("unplugged, which is not there"));
  });

  test("keeps the last one from before a repair, and only that", async () => {
    const walnut = copy();
    remove(walnut, "walnut.db");
    await walnut.ok(["db", "repair"]);
    for (const _ of [1, 2]) await walnut.ok(["backup", walnut.nightly]);
    const folder = join(walnut.nightly, "..");
    const [kept, ...rest] = readdirSync(folder).sort();
    expect([readFileSync(join(folder, kept)).equals(readFileSync(goodBackup)), rest]).toEqual([
      true,
      ["nightly.tar.gz"],
    ]);
  });
});

describe("a command that only looks", () => {
  const LISTS = ["site", "cert", "secret", "token", "user", "package"].map((subject) => [subject, "list"]);

  test("leaves a root as it was, also one with no marker or cache", async () => {
    const walnut = copy();
    remove(walnut, MARKER);
    rmSync(join(walnut.root, "run/bundles"), { recursive: true });
    const before = await contentsOf(walnut);
    for (const args of [["status"], ["check"], ["backup", walnut.nightly], ...LISTS]) await walnut.ok(args);
    await walnut.ok(["rollback", "example.test", "--list"]);
    expect((await walnut.cli(["doctor"])).stdout).toContain("disk");
    expect(await contentsOf(walnut)).toEqual(before);
  });

  test("reads an older format without migrating it, and a folder of sites without making a database", async () => {
    const [old, bare] = [new Walnut(), new Walnut({ files: { "sites/a.test/index.html": "a" } })];
    const db = new Database(join(old.root, "walnut.db"));
    db.run(`PRAGMA journal_mode = WAL; ${MIGRATIONS[0]}; PRAGMA user_version = 1`);
    db.run("INSERT INTO secrets VALUES ('old', 'x', 0)");
    db.close();
    const before = [await contentsOf(old), await contentsOf(bare)];
    expect(await old.json(["secret", "list"])).toMatchObject([{ name: "old" }]);
    expect(await bare.ok(["check"])).toBe("1 site, no problems.");
    expect([await contentsOf(old), await contentsOf(bare)]).toEqual(before);
  });

  test("is not cert root, which may come before the first start, and says that the root is new", async () => {
    const words = ["cert", "root", "--root", join(tempFolder({}), "new")];
    const first = await original.cli(words);
    expect(first.stdout).toContain("BEGIN CERTIFICATE");
    expect(first.stderr).toContain("Made a new root");
    expect(await original.cli(words)).toMatchObject({ stdout: first.stdout, stderr: "" });
  });

  test.each([["status"], ["secret remove x"], ["reset --yes"], ["db repair"]])(
    "or has no use for a new root, as %s, makes none of a typo",
    async (words) => {
      const parent = tempFolder({ "unrelated.txt": "" });
      for (const root of [join(parent, "typo"), parent]) {
        expect(await original.cli([...words.split(" "), "--root", root])).toMatchObject(refused("holds no Walnut"));
      }
      expect(readdirSync(parent)).toEqual(["unrelated.txt"]);
    },
  );
});

describe.skipIf(lacksPostgres())("on PostgreSQL", async () => {
  const postgres = lacksPostgres() ? undefined : await startPostgres();
  const tables = (url) => postgres.query(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'");

  async function restored() {
    const url = await postgres.database();
    const walnut = Object.assign(new Walnut({ env: { WALNUT_DATABASE: url } }), { ca: original.ca, url });
    await walnut.ok(["restore", goodBackup]);
    return walnut;
  }
  const on = (url) => ({ env: { WALNUT_DATABASE: url } });

  test("a root refuses no URL, an empty database and another's, and changes none of them", async () => {
    const [walnut, empty, others] = [await restored(), await postgres.database(), await postgres.database()];
    await stranger.ok(["db", "copy", "--to", others]);
    const before = await contentsOf(walnut);
    for (const args of [["status"], ["setup", "--domain", "new.test"], ["backup", join(tempFolder(), "b")]]) {
      expect(await walnut.cli(args, on(""))).toMatchObject(refused("keeps its data in PostgreSQL at 127.0.0.1"));
      expect(await walnut.cli(args, on(empty))).toMatchObject(refused("is empty, but"));
      expect(await walnut.cli(args, on(others))).toMatchObject(refused("is another Walnut's (other.test)"));
    }
    for (const args of [["serve"], ["reset", "--yes"], ["restore", goodBackup]]) {
      expect(await walnut.cli(args, on(others))).toMatchObject(refused("is another Walnut's"));
    }
    expect([await contentsOf(walnut), await tables(empty)]).toEqual([before, []]);
    expect(readFileSync(join(walnut.root, MARKER), "utf8")).not.toContain("hunter2");

    remove(walnut, MARKER);
    expect(await walnut.cli(["serve"], on(""))).toMatchObject(refused("if it uses PostgreSQL"));
    expect(await walnut.cli(["serve"], on(empty))).toMatchObject(refused("is empty, but"));
    expect((await walnut.json(["status"])).domain).toBe("example.test");
  });

  test("the walnut.db that a root has moved from is not used again by mistake", async () => {
    const [walnut, url] = [copy(), await postgres.database()];
    expect(await walnut.cli(["serve"], on(url))).toMatchObject(refused("walnut db copy"));
    await walnut.ok(["db", "copy", "--to", url]);
    await walnut.ok(["secret", "remove", "key"], on(url));
    expect(await walnut.cli(["secret", "list"])).toMatchObject(refused("keeps its data in PostgreSQL"));
    await walnut.ok(["db", "adopt"]);
    expect(await walnut.json(["secret", "list"])).toMatchObject([{ name: "key" }]);
  });

  test.each([
    ["emptied", "TRUNCATE settings, secrets, documents", "is empty"],
    ["dropped", "DROP SCHEMA public CASCADE; CREATE SCHEMA public", "has lost Walnut's tables"],
  ])("tables that are %s under a server bring no setup page, and restore mends them", async (_, harm, words) => {
    const walnut = await (await restored()).start();
    await postgres.query(walnut.url, harm);
    walnut.process.kill("SIGHUP");
    await walnut.logged("the database");
    expect([await page(walnut), await health(walnut)]).toEqual(["home", 503]);
    expect(await problems(walnut)).toContain(words);
    expect(await walnut.cli(["backup", join(tempFolder(), "b")])).toMatchObject(refused(words));
    await walnut.stop();
    await walnut.ok(["restore", goodBackup]);
    expect(await walnut.json(["secret", "list"])).toMatchObject([{ name: "key" }]);
  });

  test("a machine follows a reset that another made, and looking makes no table", async () => {
    const [one, empty] = [await restored(), await postgres.database()];
    const two = new Walnut({ env: { WALNUT_DATABASE: one.url } });
    await two.ok(["secret", "remove", "key"]);
    await one.ok(["reset", "--yes"]);
    await one.ok(["setup", "--domain", "new.test"]);
    expect((await two.json(["status"])).domain).toBe("new.test");
    await new Walnut().ok(["status"], on(empty));
    expect(await tables(empty)).toEqual([]);
  });

  test("a server that cannot reach it says so", async () => {
    const walnut = await (await restored()).start();
    await postgres.stop();
    expect([await health(walnut), await problems(walnut)]).toEqual([503, expect.stringContaining("is unreachable")]);
    await walnut.stop();
  });
});
