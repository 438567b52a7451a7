// One suite for both engines.
import { describe, expect, test } from "bun:test";
import { layoutOf } from "../../internal/config/layout.ts";
import { NO_ATTEMPTS } from "../../internal/store/certificates.ts";
import { openStore } from "../../internal/store/open.ts";
import { atEnd, tempFolder } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";

const postgres = lacksPostgres() ? undefined : await startPostgres();

for (const engine of ["SQLite", "PostgreSQL"]) {
  /** Two stores on one new database, as two processes have. */
  async function open() {
    const layout = layoutOf(tempFolder());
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

    test("a certificate keeps its times, and a late rescheduling leaves its successor alone", async () => {
      const times = { notBefore: 4e12, notAfter: 4e12 + 2, renewAt: 4e12 + 1, checkAt: null };
      const first = { name: "a.test", source: "local", key: "k", chain: "1", trusted: false, ...times };
      await one.certificates.save(first, NO_ATTEMPTS);
      await other.certificates.save({ ...first, chain: "2" }, { ...NO_ATTEMPTS, failures: 1 });
      await one.certificates.reschedule({ ...first, renewAt: 0 });
      expect(await one.certificates.list()).toEqual([{ ...first, chain: "2" }]);
      expect((await one.certificates.attempts()).get("a.test").failures).toBe(1);
    });

    test("a challenge is answered from either side until it is removed", async () => {
      const challenge = { type: "http-01", place: "token", value: "answer", name: "a.test" };
      await race(2, (store) => store.acmeChallenges.add(challenge));
      expect(await other.acmeChallenges.answer("token")).toBe("answer");
      await other.acmeChallenges.remove(challenge);
      expect(await one.acmeChallenges.list()).toEqual([]);
    });

    test("a login link is taken once", async () => {
      await one.loginLinks.add("digest", Date.now() + 600_000);
      expect((await race(6, (store) => store.loginLinks.take("digest"))).filter(Boolean)).toHaveLength(1);
    });

    test("traffic from several processes adds up by period", async () => {
      const point = (n) => ({ time: 3e12 + 60_000 * (n % 3), requests: 10, clientErrors: 2, serverErrors: 1 });
      await race(6, (store, n) => store.traffic.add(point(n), 0));
      expect(await one.traffic.since(0, 3e11)).toEqual([
        { time: 3e12, requests: 60, clientErrors: 12, serverErrors: 6 },
      ]);
    });

    test("a snapshot opens as a SQLite store, as it was at its moment", async () => {
      await one.settings.set("kept", "yes");
      const layout = layoutOf(tempFolder());
      let late;
      await other.snapshot(layout.database, () => (late = one.settings.set("kept", "too late")));
      await late;
      const copy = await openStore(layout);
      expect(await copy.settings.get("kept")).toBe("yes");
      await copy.close();
    });
  });
}
