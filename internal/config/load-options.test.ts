import { expect, test } from "bun:test";
import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { tempFolder, writeFiles } from "../../test/harness/basics.ts";
import { OptionSources } from "./load-options.ts";

const DATABASE = "postgres://127.0.0.1/walnut";
const GOOD = `listen: 127.0.0.1\ndatabase: ${DATABASE}\n`;
const NONE = new Map();

/** The sources of a new process, on a root whose server last ran with `kept`. */
function restarted(text, kept, flagsThen = {}) {
  const root = tempFolder({ "walnut.yml": text });
  if (kept !== undefined) new OptionSources({ root, ...flagsThen }, {}).keep(kept);
  return new OptionSources({ root }, {});
}

const GUARD_MISTAKES = [
  "lisen: 127.0.0.1",
  "listen: 127.0.0.l",
  "Listen: 127.0.0.1",
  "bind: 127.0.0.1",
  "tsl: local",
  "trust-proxy: [10.0.0.0/8",
  "acme-directory: secret:absent",
  "ca-file: absent.pem",
  "databse: postgres://127.0.0.1/other",
  "mail:\n  url: smtp://127.0.0.1\n  from: a@example.test\n  listen: 127.0.0.1",
  "- listen: 127.0.0.1",
];

test.each(GUARD_MISTAKES)("after %j the last good options hold, and with none nothing may run", (text) => {
  expect(restarted(text, GOOD).loadWhatWorks(NONE)).toMatchObject({
    from: "last-good",
    options: { listen: "127.0.0.1", tls: "auto" },
    problem: expect.stringMatching(/^walnut.yml line \d.*\(the last good version is served\)$/),
  });
  expect(restarted(text).loadWhatWorks(NONE).from).toBe("unguarded");
});

test.each(["acess-log: false", "workers: many", "mail: { url: secret:absent, from: a@example.test }"])(
  "with no copy, %j costs only that key",
  (line) => {
    const loaded = restarted(GOOD + line).loadWhatWorks(NONE);
    expect(loaded).toMatchObject({ from: "partial", options: { listen: "127.0.0.1", database: DATABASE } });
    expect(loaded.problem).toContain(`leaves out ${line.split(":")[0]}`);
  },
);

test.each([
  `databse: ${DATABASE}`,
  `database:${DATABASE}\ntls: local`,
  `mail:\n  database: ${DATABASE}`,
  "database: pg",
])("%j never means SQLite", (text) => {
  expect(restarted(text, GOOD).database()).toBe(DATABASE);
  expect(() => restarted(text).database()).toThrow("walnut.yml line");
});

test("a database that was rightly added or removed holds, in spite of a mistake elsewhere", () => {
  expect(restarted(`${GOOD}wrkers: 2`, "").loadWhatWorks(NONE).options.database).toBe(DATABASE);
  expect(restarted("wrkers: 2", GOOD).loadWhatWorks(NONE).options.database).toBeUndefined();
});

test.each([
  ["", "walnut.yml is empty; to do without listen, database, remove the file"],
  ["listen:\ndatabase:", "walnut.yml line 1: listen has no value"],
])("%j does not blank the guards of the last good version", (text, message) => {
  const { options, problem } = restarted(text, GOOD).loadWhatWorks(NONE);
  expect(options).toMatchObject({ listen: "127.0.0.1", database: DATABASE });
  expect(problem).toContain(message);
  expect(restarted(text, "workers: 2").loadWhatWorks(NONE).from).toBe("file");
});

test("two versions are never mixed, and a guard that waits is named", () => {
  const { options, problem } = restarted("tls: off\nlisen: 127.0.0.1", "tls: local").loadWhatWorks(NONE);
  expect(options.tls).toBe("local");
  expect(problem).toContain("without the change of tls");
});

test("a guard that moved from a flag into the file is not lost to a copy that lacks it", () => {
  expect(restarted("lisen: 127.0.0.1", "", { listen: "127.0.0.1" }).loadWhatWorks(NONE).from).toBe("unguarded");
});

test("a link that leads nowhere is a mistake, and a misnamed file is mentioned", () => {
  const sources = restarted("", GOOD);
  const { config, root } = sources.layout;
  rmSync(config);
  writeFiles(root, { "walnut.yml.txt": GOOD });
  expect(sources.misnamed()).toEqual([expect.stringContaining("walnut.yml.txt is ignored")]);
  symlinkSync(join(root, "unmounted"), config);
  expect(sources.loadWhatWorks(NONE)).toMatchObject({ from: "last-good", options: { database: DATABASE } });
});

test("a broken --config file still leads to its root, and one file's copy never stands in for another", () => {
  const folder = tempFolder({ "a.yml": "root: data\ntls: [", "b.yml": "root: data\ntls: [" });
  const sources = (name) => new OptionSources({ config: join(folder, name) }, {});
  sources("a.yml").keep("root: data\ntls: local");
  expect(sources("a.yml").loadWhatWorks(NONE).options).toMatchObject({ root: join(folder, "data"), tls: "local" });
  expect(sources("b.yml").loadWhatWorks(NONE).from).toBe("unguarded");
});
