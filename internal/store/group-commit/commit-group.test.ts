import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { commitGroup } from "./commit-group.ts";

const insert = (id, size = 1) => ["INSERT INTO notes VALUES (?, ?)", id, "x".repeat(size)];

test.each([
  ["breaks a constraint", insert(1), "SQLITE_CONSTRAINT_PRIMARYKEY"],
  ["fills the disk", insert(9, 100_000), "SQLITE_FULL"],
])("a write that %s fails whole and alone", (_, statement, code) => {
  using db = new Database(":memory:");
  db.run("CREATE TABLE notes (id INTEGER PRIMARY KEY, text TEXT); PRAGMA max_page_count = 5");
  const outcomes = commitGroup(db, [
    { statements: [insert(1)] },
    { statements: [insert(2), statement] },
    { statements: [["INSERT INTO notes VALUES (3, '') RETURNING id"]], returning: true },
  ]);
  expect(outcomes).toMatchObject([{ results: [1] }, { error: { code } }, { results: [{ id: 3 }] }]);
  expect(db.query("SELECT id FROM notes").values()).toEqual([[1], [3]]);
});
