// One suite for both engines.
import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { openStore } from "../internal/store/open.ts";
import { atEnd, tempFolder } from "./harness/basics.ts";
import { lacksPostgres, startPostgres } from "./harness/postgres.ts";

const postgres = lacksPostgres() ? undefined : await startPostgres();

for (const engine of ["SQLite", "PostgreSQL"]) {
  /** Two stores on one new database, as two processes have. */
  async function open() {
    const layout = { database: join(tempFolder(), "walnut.db") };
    const url = engine === "SQLite" ? undefined : await postgres.database();
    const stores = await Promise.all([openStore(layout, url), openStore(layout, url)]);
    for (const store of stores) atEnd(store.close);
    return stores;
  }

  describe.skipIf(engine !== "SQLite" && !postgres)(engine, async () => {
    const [one, other] = engine === "SQLite" || postgres ? await open() : [];
    const race = (count, act) => Promise.all(Array.from({ length: count }, (_, n) => act(n % 2 ? one : other, n)));

    test("settings keep any JSON", async () => {
      const value = { text: "it's a ? and a \0 and a 🌰", list: [1.5, null] };
      await one.settings.set("odd", value);
      expect(await other.settings.get("odd")).toEqual(value);
      await other.settings.remove("odd");
      expect(await one.settings.get("odd")).toBeUndefined();
    });

    test("of racing claims one wins, and all obtain its value", async () => {
      const won = await race(10, (store, n) => store.owner.claim({ domain: `${n}.test` }));
      expect(won.filter(Boolean)).toHaveLength(1);
      expect(await one.owner.get()).toEqual({ domain: `${won.indexOf(true)}.test` });
      expect(new Set(await race(10, (store, n) => store.settings.obtain("made", () => n))).size).toBe(1);
    });

    test("racing counts lose nothing", async () => {
      const counts = await race(20, (store) => store.counters.add("tries", 600_000));
      expect(counts.map(({ count }) => count).sort((a, b) => a - b)).toEqual(counts.map((_, n) => n + 1));
      expect(counts[0].resetsAt).toBeGreaterThan(Date.now());
    });

    test("a snapshot opens as a SQLite store, as it was at its moment", async () => {
      await one.settings.set("kept", "yes");
      const database = join(tempFolder(), "copy.db");
      let late;
      await other.snapshot(database, () => (late = one.settings.set("kept", "too late")));
      await late;
      const copy = await openStore({ database });
      expect(await copy.settings.get("kept")).toBe("yes");
      await copy.close();
    });
  });
}
