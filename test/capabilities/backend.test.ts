// Search, personal collections and transactions on both engines, with two stores standing for two processes.
import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import * as fc from "fast-check";
import { parse } from "valibot";
import { dataMethods } from "../../internal/capabilities/data/host.ts";
import { grantSchema } from "../../internal/capabilities/grant.ts";
import { dataClient } from "../../internal/sandbox/env/data.ts";
import { openStore } from "../../internal/store/open.ts";
import { atEnd, tempFolder } from "../harness/basics.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";

const postgres = lacksPostgres() ? undefined : await startPostgres();
const SEARCH = { fields: ["text", "title"], unique: false, search: true };
const UNIQUE = { fields: ["email"], unique: true };
const asJson = (value) => JSON.parse(JSON.stringify(value ?? null));
const ids = (documents) => documents.map(({ id }) => id).join(" ");
const refusal = (pending) =>
  pending.then(
    () => "accepted",
    ({ code, message }) => `${code} ${message}`,
  );

// Each word as it is written, and as it is compared.
const WORDS = {
  milk: "milk",
  MIL: "mil",
  Straße: "strasse",
  STRAẞ: "strass",
  Café: "cafe",
  "cafe\u0301s": "cafes",
  ΟΔΌΣ: "οδοσ",
  οδός: "οδοσ",
  Łódź: "lodz",
  ﬁn: "fin",
  42: "42",
  [`${"x".repeat(40)}a`]: `${"x".repeat(40)}a`,
  [`${"x".repeat(40)}b`]: `${"x".repeat(40)}b`,
};
const words = (maxLength) => fc.array(fc.constantFrom(...Object.keys(WORDS)), { maxLength });

for (const engine of ["SQLite", "PostgreSQL"]) {
  describe.skipIf(engine !== "SQLite" && !postgres)(engine, async () => {
    if (engine !== "SQLite" && !postgres) return;
    const layout = { database: join(tempFolder(), "walnut.db") };
    const url = engine === "SQLite" ? undefined : await postgres.database();
    const stores = [await openStore(layout, url), await openStore(layout, url)];
    for (const store of stores) atEnd(store.close);
    const hosts = stores.map(dataMethods);

    /** `env.data` of a package. */
    function dataOf(packageId, { indexes = [], limits = {}, user, host = hosts[0] } = {}) {
      const caller = {
        site: { name: "example.test" },
        packageId,
        grant: parse(grantSchema, { allow: "data", data: limits }),
        manifest: { walnut: { config: {}, indexes: { c: indexes } } },
        user: user ? { id: user } : null,
      };
      return dataClient({ value: async (name, input) => asJson(await host[name.slice(5)](caller, asJson(input))) });
    }

    test("matches finds every word as a prefix, and the same with an index as without", async () => {
      const [plain, indexed] = [dataOf("plain@x"), dataOf("indexed@x", { indexes: [SEARCH] })];
      const texts = new Map();
      const write = async (all, seed) => {
        for (const [n, some] of (await fc.sample(words(5), { seed, numRuns: 30 })).entries()) {
          const id = String(seed * 15 + n);
          texts.set(id, some);
          const document = { id, text: n % 3 ? some.join(", ") : some, title: "milk" };
          for (const data of all) await data.collection("c").save(document);
        }
      };
      // The index is built from the first documents, and kept up by the later writes.
      await write([plain, dataOf("indexed@x")], 1);
      await write([plain, indexed], 2);
      for (const data of [plain, indexed]) await data.collection("c").destroy("20");
      texts.delete("20");
      const property = fc.asyncProperty(words(2), fc.boolean(), async (wanted, descending) => {
        const has = (id) => wanted.every((word) => texts.get(id).some((own) => WORDS[own].startsWith(WORDS[word])));
        const expected = [...texts.keys()].filter(has).sort();
        if (descending) expected.reverse();
        const where = { "text matches": wanted.join(" ") };
        for (const data of [plain, indexed]) {
          expect(ids(await data.collection("c").find(where, { descending }))).toBe(expected.join(" "));
          expect(await data.collection("c").count(where)).toBe(expected.length);
        }
      });
      await fc.assert(property, { numRuns: 60, seed: 1 });
    });

    test("an indexed search reads only the documents with its rarest word", async () => {
      const options = { indexes: [SEARCH], limits: { scan: 3 } };
      const notes = dataOf("rare@x", options).collection("c");
      for (let n = 0; n < 8; n++) await notes.save({ id: `n${n}`, text: `everywhere w${n} 東京${"都府"[n] ?? ""}` });
      await notes.save({ id: "vast", text: Array.from({ length: 5001 }, (_, n) => `v${n}`).join(" ") });
      const found = async (text, page) => ids(await notes.find({ "text matches": text }, page));
      expect([await found("everywhere w6"), await found("京都"), await found("v5000")]).toEqual(["n6", "n0", "vast"]);
      expect(await found("every", { limit: 2 })).toBe("n0 n1");
      const unindexed = dataOf("rare@x", { limits: { scan: 3 } }).collection("c");
      expect(await refusal(unindexed.find({ "text matches": "w6" }))).toStartWith("E_QUOTA");
      expect(await refusal(notes.find({ "text matches": 7 }))).toContain("needs text");
      expect(await refusal(notes.find({ "text matches": "a".repeat(1001) }))).toContain("1000 characters");
    });

    test.each([[[]], [[SEARCH]]])("an emoji is a word, and not an empty search (indexes: %j)", async (indexes) => {
      const notes = dataOf(`emoji${indexes.length}@x`, { indexes }).collection("c");
      for (const [id, text] of Object.entries({ a: "party🎉time", b: "I ❤️ 🇩🇪", c: "🇪🇸 👍🏽" }))
        await notes.save({ id, text });
      const found = async (text) => ids(await notes.find({ "text matches": text }));
      expect(await Promise.all(["🎉", "time", "❤", "🇪🇸", "👍", "🐟"].map(found))).toEqual([
        "a",
        "a",
        "b",
        "c",
        "c",
        "",
      ]);
    });

    test("a search index counts against the quota, and gives its room back", async () => {
      const notes = dataOf("full@x", { indexes: [SEARCH], limits: { quota: "1KB" } }).collection("c");
      await notes.save({ id: "a", text: "one two three" });
      expect(await refusal(notes.save({ id: "b", text: "one two three" }))).toContain("data.quota");
      await notes.destroy("a");
      await notes.save({ id: "b", text: "one two three" });
      expect(ids(await notes.find({ "text matches": "two" }))).toBe("b");
    });

    test("a personal collection is its user's alone, and can be listed and purged", async () => {
      const [al, alf, nobody] = ["al", "alf", null].map((user) => dataOf("own@x", { user, indexes: [SEARCH, UNIQUE] }));
      for (const [data, text] of [
        [al, "milk"],
        [alf, "mild"],
      ]) {
        await data.personal("c").create({ id: "1", text, email: "same" });
        await data.preferences.set({ text });
      }
      await al.collection("c").create({ id: "shared" });
      expect(await al.personal("c").find({ "text matches": "mil" })).toMatchObject([{ text: "milk" }]);
      expect(ids(await alf.collection("c").find())).toBe("shared");
      expect(await refusal(nobody.personal("c").find())).toStartWith("E_NO_TOKEN");
      expect(await refusal(alf.collection("\x1fal\x1fc").get("1"))).toStartWith("E_INVALID");

      const [{ collections }, scope] = [stores[1], ["example.test", "own@x"]];
      expect(await Array.fromAsync(collections.list(scope, "al"))).toEqual([{ name: "c", owner: "al" }]);
      expect(await collections.purge(scope, "al")).toBe(2);
      expect(await Array.fromAsync(collections.list(scope))).toEqual([{ name: "c", owner: "alf" }, { name: "c" }]);
      expect([await al.preferences.get(), await alf.preferences.get()]).toEqual([{}, { text: "mild" }]);
      await collections.purge(scope, "alf");
      await al.collection("c").destroy("shared");
      expect(await collections.scopes()).toContainEqual({ site: "example.test", packageId: "own@x", bytes: 0 });
    });

    test("a transaction reads its own writes, which no one else sees before it ends", async () => {
      const data = dataOf("reads@x", { user: "al" });
      for (const n of [1, 2, 3, 4]) await data.collection("c").save({ id: `n${n}`, n });
      const seen = await data.transaction(async (inside) => {
        const c = inside.collection("c");
        await c.destroy("n1");
        await c.update("n4", (old) => ({ ...old, n: 0 }));
        await c.create({ id: "n5", n: 2.5 });
        await inside.personal("c").create({ id: "mine", n: 1 });
        const first = await c.page({}, { orderBy: "n", limit: 2 });
        const second = await c.page({}, { orderBy: "n", limit: 2, after: first.next });
        const outside = ids(await data.collection("c").find());
        return [
          await c.get("n1"),
          await c.count({ "n <": 3 }),
          ids(first.items),
          ids(second.items),
          second.next,
          outside,
        ];
      });
      expect(seen).toEqual([null, 3, "n4 n2", "n5 n3", null, "n1 n2 n3 n4"]);
      expect(ids(await data.collection("c").find({}, { orderBy: "n" }))).toBe("n4 n2 n5 n3");
      expect(ids(await data.personal("c").find())).toBe("mine");
    });

    test("a transaction that fails stores nothing", async () => {
      const data = dataOf("fails@x", { indexes: [UNIQUE], limits: { quota: "2KB", transaction: 2 } });
      const save = (...documents) =>
        data.transaction((inside) => Promise.all(documents.map((one) => inside.collection("c").save(one))));
      await save({ id: "a", email: 1 }, { id: "b", email: 2 });
      await save({ id: "a", email: 2 }, { id: "b", email: 1 });
      expect(await refusal(save({ id: "c", email: 3 }, { id: "d", email: 3 }))).toMatch(/^E_DUPLICATE.*same email/);
      expect(await refusal(save({ id: "c" }, { id: "d", text: "x".repeat(2000) }))).toContain("data.quota");
      expect(await refusal(save({ id: "c" }, { id: "d" }, { id: "e" }))).toContain("data.transaction");
      let kept;
      const throwing = data.transaction(async (inside) => {
        kept = inside.collection("c");
        await kept.destroy("a");
        throw new Error("changed my mind");
      });
      expect(await refusal(throwing)).toContain("changed my mind");
      expect(await refusal(kept.get("a"))).toContain("has ended");
      expect(await data.collection("c").find()).toEqual([
        { id: "a", email: 2 },
        { id: "b", email: 1 },
      ]);
    });

    test.each([
      ["a document that it got", (c) => c.get("new"), 2],
      ["what it found", (c) => c.find({ n: 1 }), 2],
      ["what it counted", (c) => c.count({ n: 1 }), 2],
      ["what made it throw", async (c) => (await c.get("new")) ?? Promise.reject(new Error("missing")), 2],
      ["nothing that it read", (c) => c.find({ n: 2 }), 1],
    ])("after another process changes %s, a transaction runs as often as it must", async (name, read, expected) => {
      const [data, other] = hosts.map((host) => dataOf(name, { host }));
      let runs = 0;
      await data.transaction(async (inside) => {
        await inside.collection("log").create({});
        await read(inside.collection("c")).finally(() => runs++ || other.collection("c").save({ id: "new", n: 1 }));
      });
      expect([runs, await data.collection("log").count()]).toEqual([expected, 1]);
    });

    test("of many who count the seats at once, only as many book as there are seats", async () => {
      const book = (n) =>
        dataOf("seats@x", { host: hosts[n % 2] }).transaction(async (data) => {
          return (await data.collection("c").count()) < 3 && Boolean(await data.collection("c").create({}));
        });
      expect((await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map(book))).filter(Boolean)).toHaveLength(3);
    });
  });
}
