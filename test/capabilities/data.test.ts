import { describe, expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { failure, got, PROBE_FOLDER, probedWalnut } from "../harness/probed-walnut.ts";

const manifest = {
  config: { theme: "light", size: 1, limits: { notes: 10, photos: 5 } },
  indexes: { people: ["age", { fields: "email", unique: true }], many: [["group", "n"]] },
};
const { walnut, here, beside, there, ungranted } = await probedWalnut({
  here: { allow: ["data"], config: { size: 2, limits: { notes: 20 } } },
  there: { allow: ["data"], data: { quota: "20KB", scan: 20 } },
  manifest,
});

/** Calls a collection's method, such as `call("people.get", id)`. */
const calling =
  (probe) =>
  (name, ...args) =>
    probe("return env.data.collection(input[0])[input[1]](...input[2])", [...name.split("."), args]);
const call = calling(here);
const names = async (...args) => (await got(call("people.find", ...args))).map(({ name }) => name).join(" ");

test("a document comes back exactly as it was given, with an id", async () => {
  const given = { text: "it's \0 ? 🌰", constructor: "kept", nested: { list: [1.5, null] } };
  const created = await got(call("notes.create", given));
  expect(created).toEqual({ ...given, id: expect.any(String) });
  expect(await got(call("notes.get", created.id))).toEqual(created);
  await got(call("notes.save", { id: created.id, text: "new" }));
  expect(await got(call("notes.find"))).toEqual([{ id: created.id, text: "new" }]);
  expect([await got(call("notes.destroy", created.id)), await got(call("notes.destroy", created.id))]).toEqual([
    true,
    false,
  ]);
  expect(await got(call("notes.get", created.id))).toBeNull();
});

describe("a query", () => {
  test("with no conditions gives the oldest first", async () => {
    await got(call("people.create", { name: "Cy", age: 30, email: "cy@x", tags: ["a"], home: { city: "Oslo" } }));
    await got(call("people.create", { name: "Al", age: 9, email: "al@x", tags: ["a", "b"] }));
    await got(call("people.create", { name: "Bo", age: 100 }));
    await got(call("people.create", { name: "Alf", age: "unknown" }));
    expect(await names()).toBe("Cy Al Bo Alf");
  });

  test.each([
    [{ "age >": 9 }, {}, "Cy Bo"],
    [{ "age >=": 9, "age <": 100 }, { descending: true }, "Cy Al"],
    [{ "age in": [100, 9] }, {}, "Al Bo"],
    [{ "name !=": "Al" }, { orderBy: "name", limit: 2 }, "Alf Bo"],
    [{ "name startsWith": "Al" }, {}, "Al Alf"],
    [{ "tags contains": "a" }, {}, "Cy Al"],
    [{ "home.city": "Oslo" }, {}, "Cy"],
    [{ home: { city: "Oslo" }, tags: ["a"] }, {}, "Cy"],
    [{ email: null }, {}, "Bo Alf"],
    [{ email: { $ne: null } }, {}, ""],
    [{ name: "' OR 1=1 --" }, {}, ""],
  ])("%j %j finds %j", async (where, options, expected) => {
    expect(await names(where, options)).toBe(expected);
  });

  test("can be counted, and read in pages", async () => {
    expect(await got(call("people.count", { "age <": 50 }))).toBe(2);
    const first = await got(call("people.page", {}, { orderBy: "age", limit: 2 }));
    await got(call("people.create", { name: "Di", age: 1 }));
    const second = await got(call("people.page", {}, { orderBy: "age", limit: 2, after: first.next }));
    expect([...first.items, ...second.items].map(({ name }) => name)).toEqual(["Al", "Cy", "Bo", "Alf"]);
    expect(second.next).toBeNull();
  });
});

test.each([
  [`find({ by: undefined })`, "E_INVALID", '"by" has no value'],
  [`find({ "text matches": undefined })`, "E_INVALID", '"text matches" has no value; give it one, or leave it out'],
  [`find({ order: Number("abc") })`, "E_INVALID", "where.order is NaN"],
  [`count({ at: new Date("soon") })`, "E_INVALID", "where.at is an invalid Date"],
  [`page({ "by in": ["al", undefined] })`, "E_INVALID", '"by in.1" has no value'],
  [`find({ owner: { id: undefined } })`, "E_INVALID", '"owner.id" has no value'],
  [`find(Promise.resolve({ by: "al" }))`, "E_INVALID", "where is of type Promise"],
  [`find((note) => note.by)`, "E_INVALID", "where must be an object"],
  [`find({ name: /^A/ })`, "E_INVALID", "where.name is of type RegExp"],
  [`page({}, { after: NaN })`, "E_INVALID", "options.after is NaN"],
  [`create({ lines: [{ price: 1 / 0 }] })`, "E_INVALID", "document.lines.0.price is Infinity"],
  [`create({ tags: new Set(["a"]) })`, "E_INVALID", "document.tags is of type Set"],
  [`create({ hash: new Uint8Array(2) })`, "E_INVALID", "document.hash is of type Uint8Array"],
  [`create({ n: 1n })`, "E_INVALID", "document.n is a BigInt"],
  [`create(((a) => (a.self = a))({}))`, "E_INVALID", "document.self is a circular reference"],
  [`find({ "age =>": 1 })`, "E_INVALID", "has no known operator"],
  [`find({ "age >": null })`, "E_INVALID", "needs a number or text"],
  [`find({}, { order: "age" })`, "E_INVALID", 'did you mean "orderBy"'],
  [`page({}, { after: "nonsense" })`, "E_INVALID", "of an earlier page"],
  [`create([1])`, "E_INVALID", "document must be an object"],
  [`save({ a: 1 })`, "E_INVALID", "document.id is required"],
  [`get(7)`, "E_INVALID", "id must be text"],
  [`create({ big: "x".repeat(6e6) })`, "E_TOO_LARGE", "limit of 5 MB"],
  [`create({ deep: JSON.parse("[".repeat(200) + "]".repeat(200)) })`, "E_TOO_LARGE", "128 levels"],
])("%s is refused", async (code, error, words) => {
  expect(await here(`return env.data.collection("bad").${code}`)).toEqual(failure(error, words));
});

test("values that JSON holds faithfully are stored as JSON has them", async () => {
  const document = `{ id: "a", at: new Date(0), url: new URL("https://a.test/"), gone: undefined, list: [undefined],
    point: new (class { x = 1 })(), twice: ((same) => [same, same])({}) }`;
  const kept = `const kept = env.data.collection("kept"); await kept.create(${document});`;
  expect(await got(here(`${kept} return kept.find({ at: new Date(0), gone: null })`))).toEqual([
    { id: "a", at: "1970-01-01T00:00:00.000Z", url: "https://a.test/", list: [null], point: { x: 1 }, twice: [{}, {}] },
  ]);
});

test("a result is never cut short in silence", async () => {
  const large = `const large = env.data.collection("large");`;
  await got(here(`${large} for (const id of "abc") await large.create({ id, text: "x".repeat(3e6) })`));
  expect(await here(`${large} await large.find()`)).toEqual(failure("E_TOO_LARGE", "read it with page()"));
  const pages = `${large} const one = await large.page(); const two = await large.page({}, { after: one.next });`;
  expect(await got(here(`${pages} return [one.items.length, two.items.length, two.next]`))).toEqual([2, 1, null]);
});

test("a unique index refuses a second document, until the first lets go", async () => {
  expect(await call("people.create", { email: "cy@x" })).toEqual(failure("E_DUPLICATE", "has the same email"));
  const [cy] = await got(call("people.find", { email: "cy@x" }));
  await got(call("people.save", { ...cy, age: 31 }));
  await got(call("people.save", { ...cy, email: "cy@y" }));
  await got(call("people.create", { name: "Cyd", email: "cy@x" }));
  expect(await names({ email: "cy@x" })).toBe("Cyd");
});

test("a write can be made to fail if the document has changed", async () => {
  const read = await got(call("tally.create", { id: "t", n: 0 }));
  expect(await call("tally.create", { id: "t" })).toEqual(failure("E_CONFLICT", "already has"));
  await got(call("tally.save", { id: "t", n: 1 }, { ifUnchanged: read }));
  expect(await call("tally.save", { id: "t", n: 9 }, { ifUnchanged: read })).toEqual(
    failure("E_CONFLICT", "has changed"),
  );
  expect(await call("tally.destroy", "t", { ifUnchanged: read })).toEqual(failure("E_CONFLICT", "has changed"));
  const add = () => got(here(`await env.data.collection("tally").update("t", ({ n }) => ({ n: n + 1 }))`));
  await Promise.all(Array.from({ length: 10 }, add));
  expect(await got(call("tally.get", "t"))).toEqual({ id: "t", n: 11 });
});

test("config has three layers, and each user has the third to themself", async () => {
  const as = async (sub, code, site = "example.test") => {
    const token = await walnut.token(site, sub);
    return got(
      (await walnut.fetch(`https://api.${site}/api/probe@example.test/run`, { token, json: { code } })).json(),
    );
  };
  const sites = { theme: "light", size: 2, limits: { notes: 20, photos: 5 } };
  await as("alice", `await env.data.preferences.set({ theme: "dark", size: 3 })`);
  expect(await as("alice", "return env.data.preferences.set({ size: null })")).toEqual({ theme: "dark" });
  expect(await as("alice", "return [env.config, await env.data.config()]")).toEqual([
    sites,
    { ...sites, theme: "dark" },
  ]);
  expect(await as("bob", "return env.data.config()")).toEqual(sites);
  expect(await as("alice", "return env.data.config()", "other.test")).toEqual(manifest.config);
  expect(await here("return env.data.preferences.set({ a: 1 })")).toEqual(failure("E_NO_TOKEN", "user"));
  expect(await here(`return env.data.collection("").find()`)).toEqual(failure("E_INVALID", "must not be empty"));
});

test("data is refused without its grant", async () => {
  const calls = ["create({})", `get("a")`, "find()", "page()", "count()", `save({ id: "a" })`, `destroy("a")`];
  for (const code of [...calls.map((one) => `collection("a").${one}`), "preferences.get()", "config()"]) {
    expect(await ungranted(`return env.data.${code}`)).toEqual(failure("E_NOT_GRANTED", '"data"'));
  }
});

test("another site or package cannot reach a document, nor collide with it", async () => {
  for (const stranger of [there, beside].map(calling)) {
    expect(await got(stranger("tally.get", "t"))).toBeNull();
    expect(await got(stranger("tally.destroy", "t"))).toBe(false);
    expect(await got(stranger("people.find", { email: "al@x" }))).toEqual([]);
    await got(stranger("people.create", { email: "al@x" }));
  }
  expect(await got(call("tally.count"))).toBe(1);
});

test("the quota bounds what is stored, and destroying gives room back", async () => {
  const far = calling(there);
  const text = "x".repeat(12_000);
  for (let times = 0; times < 2; times++) await got(far("notes.save", { id: "a", text }));
  expect(await far("notes.save", { id: "b", text })).toEqual(failure("E_QUOTA", "20 KB of data; raise data.quota"));
  await got(far("notes.destroy", "a"));
  await got(far("notes.save", { id: "b", text }));
  await got(far("notes.destroy", "b"));
});

test("a query reads only what its index points to, and one with no index is bounded", async () => {
  await got(
    there(`for (let n = 0; n < 40; n++) await env.data.collection("many").create({ group: n % 2, n, copy: n })`),
  );
  const find = (...args) => calling(there)("many.find", ...args);
  expect(await got(find({ group: 1, "n >": 30 }))).toHaveLength(5);
  expect(await got(find({ group: 0 }, { orderBy: "n", descending: true, limit: 1 }))).toMatchObject([{ n: 38 }]);
  expect(await find({ copy: 39 })).toEqual(failure("E_QUOTA", "needs an index; raise data.scan"));
});

test("an index that is declared later covers what is there, or names the documents in its way", async () => {
  for (const id of ["x", "y"]) await got(call("late.create", { id, code: 1 }));
  const indexes = { many: ["copy"], late: [{ fields: ["code"], unique: true }] };
  walnut.write({ [`${PROBE_FOLDER}/package.json`]: JSON.stringify({ walnut: { indexes } }) });
  await until(async () => (await calling(there)("many.find", { copy: 39 })).value?.length === 1);
  await until(async () => (await got(here("return env.config"))).theme === undefined);
  expect(await call("late.create", { code: 2 })).toEqual(failure("E_CONFLICT", '"x" and "y" have the same code'));
  expect(await got(call("late.count", { code: 1 }))).toBe(2);
  await got(call("late.destroy", "y"));
  expect(await call("late.create", { code: 1 })).toEqual(failure("E_DUPLICATE", "code"));
  await got(call("people.create", { email: "al@x" }));
});
