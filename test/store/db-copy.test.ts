import { Database } from "bun:sqlite";
import { beforeAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { tempFolder, until } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const NOTES = `export const api = {
  async fetch(request, { data, events }) {
    const notes = data.collection("notes");
    const diary = data.personal("diary");
    if (request.method === "POST") {
      for (const note of await request.json()) await notes.create(note);
      await diary.create({ text: "Crème brûlée" });
    }
    const searched = await diary.find({ "text matches": "brulee" });
    const jobs = (await events.list()).map(({ id }) => ({ id }));
    return Response.json([...(await notes.find({ rank: 250 })), ...searched, ...jobs]);
  },
};`;
const MANIFEST = { indexes: { diary: [{ fields: "text", search: true }] }, schedule: { tidy: { cron: "@yearly" } } };
const API = "https://api.example.test/api/notes@example.com/";

function contentsOf(path) {
  using db = new Database(path, { readonly: true });
  const tables = db.query("SELECT name FROM sqlite_schema WHERE type = 'table'").values().flat();
  return Object.fromEntries(
    tables.map((table) => [table, db.query(`SELECT * FROM ${table}`).all().map(JSON.stringify).sort()]),
  );
}

describe.skipIf(lacksPostgres())("moving between the engines", () => {
  let postgres, walnut, url, token, found;
  const read = async (from = walnut) => (await from.fetch(API, { token })).json();

  beforeAll(async () => {
    postgres = await startPostgres();
    url = await postgres.database();
    walnut = await readyWalnut({
      env: { WALNUT_PUBLIC_PORT: "443" },
      files: {
        "packages/rest/notes@example.com/index.js": NOTES,
        "packages/rest/notes@example.com/package.json": JSON.stringify({ walnut: MANIFEST }),
        "sites/example.test.yml": "apis:\n  notes@example.com: { allow: [data, events] }\n",
      },
    });
    token = await walnut.token("example.test");
    await walnut.ok(["secret", "set", "key"], { stdin: "it's ? $1" });
    // More than one page of rows.
    const json = Array.from({ length: 300 }, (_, rank) => ({ rank, text: "it's a ?, a \0 and a 🌰" }));
    await until(async () => (await read()).length === 1, "the declared job");
    found = await (await walnut.fetch(API, { token, json })).json();
    expect(found).toMatchObject([json[250], { text: "Crème brûlée" }, { id: "package.json:tidy" }]);
  });

  test("a copy waits for the server to stop", async () => {
    expect((await walnut.cli(["db", "copy", "--to", url])).stderr).toContain("already serving");
    await walnut.stop();
  });

  test("there and back changes no row", async () => {
    const before = contentsOf(join(walnut.root, "walnut.db"));
    expect(await walnut.ok(["db", "copy", "--to", url])).not.toContain("hunter2");
    const other = new Walnut();
    await other.ok(["db", "copy", "--database", url, "--to", "sqlite"]);
    expect(contentsOf(join(other.root, "walnut.db"))).toEqual(before);
  });

  test("a database that is set up is not overwritten, and a SQLite file is set aside", async () => {
    expect((await walnut.cli(["db", "copy", "--to", url])).stderr).toContain("already holds a Walnut");
    expect(await walnut.ok(["db", "copy", "--database", url, "--to", "sqlite"])).toMatch(
      /is now .*walnut\.db\.\w+\.bak/,
    );
  });

  test("the copy serves the same certificates, tokens and data", async () => {
    walnut.env.WALNUT_DATABASE = url;
    await walnut.start();
    expect(await read()).toEqual(found);
    await walnut.logged("now orders");
    expect((await new Walnut().cli(["db", "copy", "--database", url, "--to", "sqlite"])).stderr).toContain(
      "every machine",
    );
  });

  test("a backup of PostgreSQL restores to either engine", async () => {
    const file = join(tempFolder(), "backup.tar.gz");
    await walnut.ok(["backup", file]);
    for (const database of ["", await postgres.database()]) {
      const restored = new Walnut({ env: { WALNUT_PUBLIC_PORT: "443", WALNUT_DATABASE: database } });
      restored.ca = walnut.ca;
      await restored.ok(["restore", file]);
      expect(await read(await restored.start())).toEqual(found);
    }
  });

  test("a reset clears Walnut's tables and no others", async () => {
    await walnut.stop();
    await postgres.query(url, "CREATE TABLE theirs AS SELECT 1 AS kept");
    await walnut.ok(["reset", "--yes"]);
    expect((await walnut.json(["status"])).configured).toBe(false);
    expect(await postgres.query(url, "SELECT * FROM theirs")).toEqual([{ kept: 1 }]);
  });

  test("a database from a newer version is refused", async () => {
    await postgres.query(url, "UPDATE walnut_format SET version = 999");
    expect((await walnut.cli(["serve"])).stderr).toContain("written by a newer Walnut");
  });

  test("a database that cannot be reached is named, without its password", async () => {
    await postgres.stop();
    const { code, stderr } = await walnut.cli(["serve"]);
    expect([code, stderr]).toEqual([1, expect.stringContaining("cannot open PostgreSQL at 127.0.0.1")]);
    expect(stderr + walnut.output).not.toContain("hunter2");
  });
});
