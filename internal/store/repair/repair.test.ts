import { Database } from "bun:sqlite";
import { afterAll, describe, expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createLayout, layoutOf } from "../../config/layout.ts";
import { openStore } from "../open.ts";
import { tablesOf } from "../snapshot.ts";
import { repairDatabase } from "./repair.ts";

const PAGE = 4096;
const [KEPT, DELETED] = [600, 200];
const folder = mkdtempSync(join(tmpdir(), "walnut-test-"));
afterAll(() => rmSync(folder, { recursive: true }));

function query(path, text) {
  using db = new Database(path);
  return db.query(text).values();
}

function rowsIn(path) {
  using db = new Database(path);
  const rows = (table) => db.query(`SELECT * FROM ${table}`).values().map(String).sort();
  return Object.fromEntries(tablesOf(db).map((table) => [table, rows(table)]));
}

/** Documents of every size, deleted ones on free pages, and a standby that has a secret which was removed since. */
async function makeRoot() {
  const layout = layoutOf(join(folder, "sound"));
  createLayout(layout);
  const store = await openStore(layout, undefined, "serve");
  await store.owner.claim({ domain: "example.test", agreedTos: false, staging: false, configuredAt: 1e12 });
  await store.owner.get();
  for (const name of ["kept", "removed"]) await store.secrets.set(name, "x");
  await store.close();
  using db = new Database(layout.database);
  db.run("PRAGMA secure_delete = OFF; BEGIN; DELETE FROM secrets WHERE name = 'removed'");
  for (let n = 0; n < KEPT + DELETED; n++) {
    const body = JSON.stringify({ n, text: "é🌰".repeat(n % 50 === 0 ? 3000 : n % 40) });
    db.run("INSERT INTO documents VALUES ('example.test', 'p', 'notes', ?, ?, ?)", [`id${n}`, 10, body]);
  }
  db.run(`DELETE FROM documents WHERE rowid > ${KEPT}; COMMIT`);
  return layout;
}

const sound = await makeRoot();
const bytes = readFileSync(sound.database);
const before = rowsIn(sound.database);
const pagesOf = (name, type) =>
  query(sound.database, `SELECT pageno FROM dbstat WHERE name = '${name}' AND pagetype = '${type}'`).flat();
const leaves = query(sound.database, "SELECT pageno, ncell FROM dbstat WHERE name = 'documents' AND pagetype = 'leaf'");

const filled = (pages, filler: string | number = 0) =>
  pages.reduce((file, page) => file.fill(filler, (page - 1) * PAGE, page * PAGE), Buffer.from(bytes));

let roots = 0;
function damaged(content) {
  const layout = layoutOf(join(folder, String(++roots)));
  cpSync(sound.root, layout.root, { recursive: true });
  writeFileSync(layout.database, content);
  return layout;
}

test("a sound database is left as it is", async () => {
  const layout = damaged(bytes);
  expect(await repairDatabase(layout)).toBeUndefined();
  expect(readFileSync(layout.database).equals(bytes)).toBe(true);
});

describe("every row is saved, and no deleted one returns, with", () => {
  test.each([
    ["the header overwritten", () => Buffer.from(bytes).fill("garbage", 0, 100)],
    ["an index zeroed", () => filled(pagesOf("sqlite_autoindex_documents_1", "leaf"))],
    ["the table's branch zeroed", () => filled(pagesOf("documents", "internal"))],
  ])("%s", async (_, content) => {
    const layout = damaged(content());
    const { domain, kept, losses } = await repairDatabase(layout);
    expect([domain, losses]).toEqual(["example.test", []]);
    expect(rowsIn(layout.database)).toEqual(before);
    expect(readFileSync(kept).equals(content())).toBe(true);
  });
});

test("with the first page zeroed, and no standby, the schema's other pages still name the tables", async () => {
  const layout = damaged(filled([1]));
  rmSync(`${layout.database}.standby`);
  expect(await repairDatabase(layout)).toMatchObject({ domain: "example.test", losses: [] });
  expect(rowsIn(layout.database)).toEqual(before);
});

test.each([
  ["zeroed", 0],
  ["overwritten", "garbage"],
])("pages in the middle that are %s cost only their own rows, which are counted", async (_, filler) => {
  const hit = leaves.slice(3, 6);
  const lost = hit.reduce((sum, [, rows]) => sum + rows, 0);
  const layout = damaged(filled([...hit.map(([page]) => page), pagesOf("documents", "overflow").at(-1)], filler));
  const { losses } = await repairDatabase(layout);
  const saved = KEPT - lost - 1;
  expect(losses).toEqual([expect.stringContaining(`documents: ${lost + 1} of ${KEPT} lost, ${saved} saved`)]);
  const after = rowsIn(layout.database);
  expect(before.documents).toEqual(expect.arrayContaining(after.documents));
  expect([after.documents.length, after.secrets]).toEqual([saved, before.secrets]);
  expect(query(layout.database, "SELECT data_bytes FROM package_usage")).toEqual([[10 * saved]]);
});

test("a file that is cut short gives the rows before the cut", async () => {
  const [cut] = leaves[10];
  const layout = damaged(bytes.subarray(0, (cut - 1) * PAGE + 100));
  const { domain, losses } = await repairDatabase(layout);
  const { documents } = rowsIn(layout.database);
  expect(documents.length).toBe(leaves.slice(0, 10).reduce((sum, [, rows]) => sum + rows, 0));
  expect([domain, losses.join()]).toEqual(["example.test", expect.stringContaining(`${documents.length} saved`)]);
});

test("lost settings come from the standby, and without one the owner is told", async () => {
  const [one, other] = [1, 2].map(() => damaged(filled(pagesOf("settings", "leaf"))));
  rmSync(`${other.database}.standby`);
  expect((await repairDatabase(one)).domain).toBe("example.test");
  expect(await repairDatabase(other)).toMatchObject({
    domain: undefined,
    losses: [expect.stringContaining("1 of 1 lost")],
  });
  expect(rowsIn(other.database).documents).toEqual(before.documents);
});

test("the journal's committed writes are saved, and a torn one is not", async () => {
  const [live, crashed] = [damaged(bytes), damaged(filled([1]))];
  using db = new Database(live.database);
  for (const name of ["committed", "torn"]) db.run("INSERT INTO secrets VALUES (?, 'x', 0)", [name]);
  const journal = readFileSync(`${live.database}-wal`);
  writeFileSync(`${crashed.database}-wal`, journal.fill(7, journal.length - 20));
  await repairDatabase(crashed);
  expect(query(crashed.database, "SELECT name FROM secrets ORDER BY name").flat()).toEqual(["committed", "kept"]);
});

test("whichever pages are noise, the result opens and holds only rows that were once written", async () => {
  for (let seed = 0; seed < 25; seed++) {
    const noise = createHash("shake256", { outputLength: PAGE }).update(String(seed)).digest();
    const pages = [0, 2, 4, 6, 8, 10].map((at) => 1 + (noise.readUInt16BE(at + 100) % (bytes.length / PAGE)));
    // Each kind of page in turn, so that the noise is read as one.
    noise.set([[2, 5, 10, 13][seed % 4], 0, 0, 0, 20]);
    const layout = damaged(filled(pages, noise));
    await repairDatabase(layout);
    const { documents } = rowsIn(layout.database);
    expect(query(layout.database, "PRAGMA integrity_check")).toEqual([["ok"]]);
    expect(documents.length).toBeGreaterThan(KEPT / 2);
    for (const row of documents) expect(row).toMatch(/^example\.test,p,notes,id(\d+),10,\{"n":\1,"text":"(é🌰)*"\}$/u);
  }
});
