// What packages keep, on both engines, with two stores standing for two processes.
import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import * as fc from "fast-check";
import { parse } from "valibot";
import { dailyQuota } from "../../internal/capabilities/daily-quota.ts";
import { dataMethods } from "../../internal/capabilities/data/host.ts";
import { eventsMethods } from "../../internal/capabilities/events/host.ts";
import { JobRunner } from "../../internal/capabilities/events/job-runner.ts";
import { Blobs } from "../../internal/capabilities/files/blobs.ts";
import { filesMethods } from "../../internal/capabilities/files/host.ts";
import { grantSchema } from "../../internal/capabilities/grant.ts";
import { keysMethods } from "../../internal/capabilities/keys/host.ts";
import { Packages } from "../../internal/packages/packages.ts";
import { openStore } from "../../internal/store/open.ts";
import { atEnd, tempFolder, until } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";

const postgres = lacksPostgres() ? undefined : await startPostgres();
const index = (...fields) => ({ fields, unique: false });

function callerOf(packageId, { indexes = [], grant = {}, site = "example.test" } = {}) {
  const manifest = { walnut: { config: {}, indexes: { c: indexes } } };
  return {
    site: { name: site },
    packageId,
    grant: parse(grantSchema, { allow: ["data", "files", "events", "keys", "email"], ...grant }),
    manifest,
    user: null,
  };
}

const value = fc.constantFrom(null, true, -1.5, 0, 2, 10, "", "a", "ab", "B", "é", "a\0");
const scalar = value.filter((one) => typeof one === "number" || typeof one === "string");
const field = fc.constantFrom("a", "b");
const condition = fc.oneof(
  fc.tuple(field, fc.constantFrom("=", "=", "!="), value),
  fc.tuple(field, fc.constantFrom("<", "<=", ">", ">="), scalar),
  fc.tuple(field, fc.constant("in"), fc.array(value, { maxLength: 3 })),
  fc.tuple(field, fc.constant("startsWith"), fc.constantFrom("", "a")),
);
const query = fc.record({
  conditions: fc.uniqueArray(condition, { maxLength: 3, selector: ([name, operator]) => name + operator }),
  orderBy: fc.constantFrom(["id"], ["a"], ["b"], ["a", "b"], ["b", "a"]),
  descending: fc.boolean(),
  limit: fc.integer({ min: 3, max: 30 }),
});

/** The documented meaning of a query, with no keys and no indexes. */
function answer(documents, { conditions, orderBy, descending }) {
  const rank = (one) => (one === null ? 0 : ["boolean", "number", "string"].indexOf(typeof one) + 1);
  const compare = (a, b) => rank(a) - rank(b) || (a < b ? -1 : Number(a > b));
  const holds = (found, operator, given) => {
    if (operator === "in") return given.includes(found);
    if (operator === "startsWith") return typeof found === "string" && found.startsWith(given);
    if (operator.endsWith("=") && found === given) return operator !== "!=";
    return (
      operator === "!=" || (rank(found) === rank(given) && compare(found, given) === { "<": -1, ">": 1 }[operator[0]])
    );
  };
  const sorted = documents
    .filter((document) => conditions.every(([name, ...rest]) => holds(document[name] ?? null, ...rest)))
    .sort((x, y) => [...orderBy, "id"].reduce((sign, name) => sign || compare(x[name] ?? null, y[name] ?? null), 0));
  return descending ? sorted.reverse() : sorted;
}

for (const engine of ["SQLite", "PostgreSQL"]) {
  describe.skipIf(engine !== "SQLite" && !postgres)(engine, async () => {
    if (engine !== "SQLite" && !postgres) return;
    const layout = { database: join(tempFolder(), "walnut.db"), files: tempFolder() };
    const url = engine === "SQLite" ? undefined : await postgres.database();
    const stores = [await openStore(layout, url), await openStore(layout, url)];
    for (const store of stores) atEnd(store.close);
    const [one, other] = stores.map((store) => ({
      data: dataMethods(store),
      files: filesMethods(store.files, new Blobs(layout.files, store.looseBlobs)),
      events: eventsMethods(store.jobs, () => {}),
      keys: keysMethods(store.packageKeys),
    }));
    const create = ({ data }, caller, document) => data.create(caller, { collection: "c", document });
    const race = async (act) => {
      const outcomes = await Promise.allSettled([0, 1, 2, 3, 4, 5].map((n) => act(n % 2 ? one : other, n)));
      return outcomes.map(({ reason }) => (reason ? (reason.code ?? reason) : "ok")).sort();
    };
    const winners = (count, code) => [...Array(6 - count).fill(code), ...Array(count).fill("ok")];

    test("a query's pages hold the same documents with indexes as without", async () => {
      const indexes = [index("a"), index("b"), index("a", "b")];
      const callers = [callerOf("plain@x"), callerOf("indexed@x", { indexes })];
      const fields = fc.record({ a: value, b: value }, { requiredKeys: [], noNullPrototype: true });
      const documents = (await fc.sample(fields, { seed: 1, numRuns: 60 })).map((some, n) => ({
        ...some,
        id: `${"aB-"[n % 3]}${n}`,
      }));
      for (const caller of callers) {
        // Some are written over, and one is destroyed, so that an entry that is left behind would show.
        const earlier = [...documents.slice(0, 10).map(({ id }) => id), "gone"];
        for (const id of earlier) await create(one, caller, { id, a: 2, b: "a" });
        await one.data.destroy(caller, { collection: "c", id: "gone" });
        for (const document of documents) await one.data.save(caller, { collection: "c", document });
      }
      const property = fc.asyncProperty(query, async (asked) => {
        const { conditions, ...options } = asked;
        const where = Object.fromEntries(conditions.map(([name, operator, given]) => [`${name} ${operator}`, given]));
        for (const caller of callers) {
          const found = [];
          let after = null;
          do {
            const page = await other.data.page(caller, { collection: "c", where, options: { ...options, after } });
            found.push(...page.items);
            after = page.next;
          } while (after && found.length <= documents.length);
          expect(found).toEqual(answer(documents, asked));
          expect(await other.data.count(caller, { collection: "c", where })).toBe(found.length);
        }
      });
      await fc.assert(property, { seed: 1, numRuns: 120 });
    });

    test("names and values that look like SQL stay text", async () => {
      const text = `'); DROP TABLE documents; -- "?" $1 %_\\`;
      const caller = callerOf("text@x", { indexes: [index(text)] });
      const document = { id: text, [text]: text };
      for (const collection of [text, "c"]) {
        await one.data.create(caller, { collection, document });
        expect(await other.data.find(caller, { collection, where: { [`${text} =`]: text } })).toEqual([document]);
      }
      for (const path of [text, "other"]) await one.files.put(caller, { path });
      expect(await other.files.list(caller, { prefix: text })).toMatchObject([{ path: text }]);
      expect(await other.files.list(caller, { prefix: "%" })).toEqual([]);
    });

    test("long work leaves the event loop turns, and an index built in slices misses no write", async () => {
      const plain = callerOf("long@x");
      for (let n = 0; n < 270; n++) await create(one, plain, { id: `${n}`, n: n % 135 });
      let turned = false;
      setImmediate(() => (turned = true));
      const last = await one.data.find(plain, {
        collection: "c",
        options: { orderBy: "n", descending: true, limit: 3 },
      });
      expect([turned, ...last.map(({ id }) => id)]).toEqual([true, "269", "134", "268"]);

      const indexed = callerOf("long@x", { indexes: [index("n")], grant: { data: { scan: 271 } } });
      const count = (where) => one.data.count(indexed, { collection: "c", where });
      await Promise.all([count({}), create(other, indexed, { id: "0a", n: 7 })]);
      expect([await count({ "n >=": 0 }), await count({ n: 7 })]).toEqual([271, 3]);
      expect(await stores[0].indexes.list(["example.test", "long@x", "c"])).toMatchObject([{ builtTo: null }]);
      await one.data.count(plain, { collection: "c" });
      expect(await stores[0].indexes.list(["example.test", "long@x", "c"])).toEqual([]);
    });

    test("of racing writes only those that may succeed do", async () => {
      const unique = callerOf("unique@x", { indexes: [{ fields: ["email"], unique: true }] });
      expect(await race((side) => create(side, unique, { email: "a@x" }))).toEqual(winners(1, "E_DUPLICATE"));
      const options = { ifUnchanged: await create(one, unique, { id: "d" }) };
      const save = ({ data }, n) => data.save(unique, { collection: "c", document: { id: "d", n }, options });
      expect(await race(save)).toEqual(winners(1, "E_CONFLICT"));

      const grant = { data: { quota: 2500 }, files: { count: 2 }, events: { quota: 2 }, keys: { quota: 2 } };
      const small = callerOf("small@x", { grant });
      const twoFit = winners(2, "E_QUOTA");
      expect(await race((side) => create(side, small, { text: "x".repeat(1000) }))).toEqual(twoFit);
      expect(await race(({ files }, n) => files.put(small, { path: `${n}` }))).toEqual(twoFit);
      expect(await race(({ events }) => events.schedule(small, { name: "j", options: { in: "1d" } }))).toEqual(twoFit);
      expect(await race(({ keys }, n) => keys.create(small, { name: `${n}`, type: "aes-gcm" }))).toEqual(twoFit);
    });

    test("scheduling a cron job again keeps the run that it has missed", async () => {
      const scope = ["example.test", "cron@x"];
      const job = { id: "j", name: "j", data: "1", cron: "@daily", timeZone: "UTC", dueAt: 5, attempts: 1 };
      await stores[0].jobs.save(scope, job, 1);
      await stores[0].jobs.save(scope, { ...job, data: "2", dueAt: 6 }, 1);
      expect(await stores[0].jobs.get(scope, "j")).toMatchObject({ data: "2", runAt: 5 });
      await stores[0].jobs.save(scope, { ...job, timeZone: "Asia/Tokyo", dueAt: 7 }, 1);
      expect(await stores[0].jobs.get(scope, "j")).toMatchObject({ runAt: 7 });
    });

    /** A runner whose timers are a hundred times as fast. */
    function runner(store, packageId, run, now = Date.now) {
      const after = (wait, callback) => clearTimeout.bind(null, setTimeout(callback, wait / 100));
      const started = new JobRunner(store.jobs, { mayRun: ([, id]) => id === packageId, run }, { now, after });
      started.start();
      return started;
    }

    test("scheduling a cron job again mends a place that a wrong clock gave it", async () => {
      const scope = ["example.test", "ahead@x"];
      const job = { id: "j", name: "j", data: "null", cron: "@daily", timeZone: "UTC", attempts: 1 };
      for (const dueAt of [9e12, 8e12]) await stores[0].jobs.save(scope, { ...job, dueAt }, 10);
      expect((await stores[0].jobs.get(scope, "j")).runAt).toBe(8e12);
    });

    test("two runners run each job once between them", async () => {
      const caller = callerOf("shared@x");
      const ids = Array.from({ length: 30 }, (_, n) => `${n}`);
      for (const id of ids) await one.events.schedule(caller, { name: "j", options: { id } });
      const ran = [];
      const runners = stores.map((store) => runner(store, "shared@x", async (_, job) => ran.push(job.id) > 0));
      await until(async () => (await one.events.list(caller, {})).length === 0);
      for (const each of runners) await each.stop();
      expect(ran.sort()).toEqual(ids.sort());
    });

    test("a lease is renewed while its job runs, and given back at a stop", async () => {
      const scope = ["example.test", "slow@x"];
      await one.events.schedule(callerOf("slow@x"), { name: "j", options: { id: "j" } });
      let now = Date.now();
      const slow = runner(
        stores[0],
        "slow@x",
        () => new Promise(() => {}),
        () => now,
      );
      const leaseIsFresh = async () => (await stores[1].jobs.get(scope, "j")).runAt === now + 30_000;
      await until(leaseIsFresh);
      now += 20_000;
      await until(leaseIsFresh);
      expect(await stores[1].jobs.claim(scope, "rival", now + 20_000, now + 50_000)).toBeUndefined();
      await slow.stop();
      expect(await stores[1].jobs.claim(scope, "rival", now, now + 30_000)).toMatchObject({ attempt: 1 });
    });

    test.each([
      ["write", (caller) => create(one, caller, {})],
      ["job", (caller) => one.events.schedule(caller, { name: "j", options: { in: "1d" } })],
      ["job's cancelling", (caller) => one.events.cancel(caller, { id: "j" })],
      ["key", (caller) => one.keys.create(caller, { name: "k", type: "aes-gcm" })],
      ["key's removal", (caller) => one.keys.remove(caller, { name: "k" })],
      ["call to a provider", (caller) => dailyQuota(stores[0].counters, "email", "recipients")(caller)],
    ])("a %s that was waiting when the grant was revoked is refused", async (_, begin) => {
      const caller = callerOf("revoked@x");
      const waiting = begin(caller);
      caller.grant = { ...caller.grant, allow: [] };
      expect(await waiting.catch(({ code }) => code)).toBe("E_NOT_GRANTED");
      expect((await stores[0].collections.scopes()).map(({ packageId }) => packageId)).not.toContain("revoked@x");
    });

    test("forgetting a package deletes its things on every site, and nobody else's", async () => {
      const indexes = [index("n")];
      const callers = [callerOf("gone@x", { indexes }), callerOf("gone@x", { site: "other.test" }), callerOf("kept@x")];
      const blobs = [];
      for (const caller of callers) {
        await create(one, caller, { n: 1 });
        blobs.push((await one.files.put(caller, { path: "f" }, Buffer.from("x"))).version);
        await one.events.schedule(caller, { name: "j", options: { in: "1d" } });
        await one.keys.create(caller, { name: "k", type: "aes-gcm" });
      }
      const packages = new Packages({ layout, store: stores[1], options: {} });
      await Promise.all([packages.forget("gone@x"), packages.forget("long@x")]);
      const things = async (caller) => [
        await one.data.count(caller, { collection: "c" }),
        ...(await Promise.all([one.files, one.events, one.keys].map(({ list }) => list(caller, {})))).map(
          ({ length }) => length,
        ),
        (await stores[0].files.usage([caller.site.name, caller.packageId])).count,
      ];
      const left = await Promise.all([callerOf("long@x"), ...callers].map(things));
      expect(left.map((counts) => counts.join(""))).toEqual(["00000", "00000", "00000", "11111"]);
      const onDisk = blobs.map((blob) => Bun.file(new Blobs(layout.files).pathOf(blob)).exists());
      expect(await Promise.all(onDisk)).toEqual([false, false, true]);
    });
  });
}
