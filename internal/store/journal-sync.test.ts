import { afterEach, expect, mock, spyOn, test } from "bun:test";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { tempFolder } from "../../test/harness/basics.ts";
import * as disk from "../base/disk/atomic-write.ts";
import { openSqlite } from "./sqlite.ts";

afterEach(() => mock.restore());

/** A server's database, on a disk whose syncs end when the test says. */
function onSlowDisk() {
  const path = join(tempFolder(), "walnut.db");
  const sql = openSqlite(path, { access: "serve" });
  const syncs = [];
  const { flush } = disk;
  spyOn(disk, "flush").mockImplementation((file) =>
    file === `${path}-wal` ? new Promise((resolve, reject) => syncs.push({ resolve, reject })) : flush(file),
  );
  return { sql, syncs, count: (name) => sql.run("INSERT INTO counters VALUES (?, 1, 1)", name) };
}

test("a server's write waits for a sync that began after it, and the thread does not", async () => {
  const { sql, syncs, count } = onSlowDisk();
  expect(await sql.one("PRAGMA synchronous")).toEqual({ synchronous: 1 });
  const done = [];
  for (const name of ["a", "b", "c"]) {
    void count(name).then(() => done.push(name));
    await setImmediate();
  }
  for (const expected of [["a"], ["a", "b", "c"]]) {
    expect(done).not.toContain(expected.at(-1));
    syncs.shift().resolve();
    await setImmediate();
    expect(done).toEqual(expected);
  }
  await sql.close();
});

test("a write whose sync fails is not acknowledged", async () => {
  const { sql, syncs, count } = onSlowDisk();
  const written = count("a").catch((error) => error);
  await setImmediate();
  syncs[0].reject(Object.assign(new Error("i/o error"), { code: "EIO" }));
  expect(await written).toMatchObject({ code: "E_UNAVAILABLE" });
  expect(sql.trouble).toContain("full or failing");
  await sql.close();
});
