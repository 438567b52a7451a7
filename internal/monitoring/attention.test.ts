import { expect, test } from "bun:test";
import { DAY, HOUR } from "../base/clock.ts";
import { needsAttention } from "./attention.ts";

const now = Date.UTC(2030, 0, 1);
const calm = { now, problems: [], faults: [], certificates: [], packages: [], tokens: [], freeBytes: 2 ** 30 };
const certificate = (state, problem) => ({ certificates: [{ name: "a.test", state, detail: "why", problem }] });
const token = (scope, age, left) => ({ tokens: [{ id: "1", scope, createdAt: now - age, expiresAt: now + left }] });

test.each([
  ["a ready certificate", certificate("ready"), []],
  ["a first order", certificate("ordering"), []],
  ["a name that waits for DNS", certificate("waiting"), ["warn certificates"]],
  ["a valid certificate that fails to renew", certificate("ready", "the CA is down"), ["warn certificates"]],
  ["a failing package", { packages: [{ site: "a.test", packageId: "p", problem: "crashed" }] }, ["error packages"]],
  [
    "a database in trouble, which is among the problems too",
    { database: "walnut.db is damaged", problems: ["walnut.db is damaged"] },
    ["error database"],
  ],
  [
    "two sites on one taken port",
    { problems: ["sites/a.yml: port 1 is taken", "sites/b.yml: port 1 is taken"] },
    ["error sites"],
  ],
  ["a full disk", { freeBytes: 2 ** 20 }, ["error disk"]],
  ["a deploy token in its last week", token("deploy:a.test", 358 * DAY, 7 * DAY), ["warn tokens"]],
  ["a new token that was made to be brief", token("metrics", 0, HOUR), []],
  ["a session in its last hour", token("admin", 7 * DAY, HOUR), []],
  [
    "errors and warnings, the worst first",
    { ...certificate("waiting"), packages: [{ problem: "crashed" }] },
    ["error packages", "warn certificates"],
  ],
])("%s", (_, facts, expected) => {
  expect(needsAttention({ ...calm, ...facts }).map(({ level, area }) => `${level} ${area}`)).toEqual(expected);
});
