import { afterEach, beforeEach, expect, spyOn, test } from "bun:test";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { layoutOf } from "../config/layout.ts";
import { parseSiteFile } from "./read-site.ts";
import { Sites } from "./sites.ts";

const PUBLIC = "spa: true\n";
const PRIVATE = `${PUBLIC}access:\n  from: 192.168.1.0/24\n  people: ada@example.com\n  open: /health\n`;
let root, sites, clock;

function start(secrets = new Map()) {
  sites = new Sites(layoutOf(root), true, "cloud");
  sites.load("a.test", secrets);
}

const served = () => sites.table.sites.get("a.test");

function save(text) {
  if (text === undefined) rmSync(join(root, "sites/a.test.yml"));
  else writeFileSync(join(root, "sites/a.test.yml"), text);
  sites.refresh();
  return served();
}

function later() {
  clock.mockReturnValue(performance.now() + 2000);
  sites.refresh();
  return served();
}

beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "walnut-test-"));
  mkdirSync(join(root, "sites/a.test"), { recursive: true });
  clock = spyOn(performance, "now").mockReturnValue(1);
  start();
});

afterEach(() => {
  clock.mockRestore();
  rmSync(root, { recursive: true });
});

test("wherever a save has got to, the site has the guards that it had", () => {
  for (let length = 0; length < PRIVATE.length; length++) {
    save(PRIVATE);
    const { from, people, open = ["/health"] } = save(PRIVATE.slice(0, length)).settings.access;
    expect([from, people, open]).toEqual([["192.168.1.0/24"], ["ada@example.com"], ["/health"]]);
  }
});

test.each([
  ["", "is empty, but it kept the site private"],
  [undefined, "is gone, but it kept the site private"],
  [PRIVATE.slice(0, PRIVATE.indexOf("4\n")), "seems cut short"],
  [`${PUBLIC}access:\n`, "keeps nobody out"],
])("a file that stays as %p keeps the site private, also after a restart", (text, problem) => {
  const { access } = save(PRIVATE).settings;
  save(text);
  expect(later().settings.access).toEqual(access);
  start();
  expect(served().settings.access).toEqual(access);
  expect(sites.problems.join()).toContain(problem);
});

test("a private site outlasts the moment in which an editor has moved its file away", () => {
  rmSync(join(root, "sites/a.test"), { recursive: true });
  const site = save(`pages: ./elsewhere\n${PRIVATE}`);
  expect(save(undefined)).toBe(site);
  expect(later()).toBeUndefined();
});

test("access that is taken out by hand goes once the file has stood still", () => {
  save(PRIVATE);
  expect(save(PUBLIC).settings.access).toBeDefined();
  expect(later().settings.access).toBeUndefined();
});

test.each([
  `${PUBLIC}access:\n  people: not an address\n`,
  `${PUBLIC}Acess:\n  from: lan\n`,
  `${PUBLIC}access\n  from: lan\n`,
  `${PUBLIC}  access: { from: lan }\n`,
  `${PUBLIC}people: ada@example.com\n`,
  '{"spa": true, "access": {"from": "lan"}',
  `${PUBLIC}access: { passwords: { a: "secret:none" } }\n`,
  `plain-http: true\naccess: { people: example.com }\n`,
  Buffer.from("name: \xc6\xe6\xf8\xe5\naccess: { from: lan }\n", "latin1"),
  Buffer.from("\ufeffspa: maybe\r\naccess: { from: lan }\r\n", "utf16le"),
])("a public site is closed by the broken %p until that is mended", (text) => {
  save(PUBLIC);
  expect(save(text).closed).toBe(true);
  start();
  expect(served().closed).toBe(true);
  expect(save(PRIVATE).closed).toBeUndefined();
  expect(save(`${PRIVATE}acess: more\n`).closed).toBeUndefined();
});

test("other mistakes keep the last good version, whatever its comments and its packages' settings say", () => {
  const good = "apis:\n  a@a.test:\n    config:\n      access: 1\n";
  save(good);
  expect(save(`# access: later\n${good}spa: maybe\n`).closed).toBeUndefined();
});

test("a password whose secret is removed stops working", () => {
  sites.load("a.test", new Map([["pw", "one"]]));
  expect(save('access: { passwords: { a: "secret:pw" } }\n').closed).toBeUndefined();
  sites.load("a.test", new Map());
  expect(served().closed).toBe(true);
});

test.each([
  ["access:\n  people:\n", { access: { people: [] } }],
  ["access: { from: 'LAN, 10.0.0.0/8' }", { access: { from: ["lan", "10.0.0.0/8"] } }],
  [
    "access: { passwords: { a: 0123 }, open: [/a/*, /%62/] }",
    { access: { passwords: { a: "0123" }, open: ["/a", "/b/"] } },
  ],
  ["rate-limit: 600 per minute", { "rate-limit": { count: 600, period: 60_000 } }],
  ["access:\n  people:\n    - group: Family\n", { access: { people: ["group:family"] } }],
  ["rate-limit: 5/10s", { "rate-limit": { count: 5, period: 10_000 } }],
])("%p is read", (text, settings) => {
  expect(parseSiteFile(text, "file", new Map())).toMatchObject(settings);
});

test.each([
  ["access: { open: /a }", "keeps nobody out"],
  ["access: { from: lan, open: /a }", "only lift a sign-in"],
  ["access: { from: wan }", "must be lan, an address or a range"],
  ["access: { people: a.test, open: / }", "would open the whole site"],
  ["access: { people: a.test, open: /*.css }", "no query or wildcard"],
  ["access: { passwords: [a] }", "must be names and passwords"],
  ["access: { passwords: { a: '' } }", "must not be empty"],
  ["rate-limit: 600", "must be a rate such as 600/m"],
  ["body-limit: 0", "for no limit, leave it out"],
  ["access: { people: [family] }", "or group:NAME"],
  ["rate-limit: 0/m", "must be a rate such as 600/m"],
])("%p is refused", (text, cause) => {
  expect(() => parseSiteFile(text, "file", new Map())).toThrow(cause);
});
