import { expect, test } from "bun:test";
import { byCause, toldOnce } from "./same-cause.ts";

const NAMES = ["a.test", "www.a.test"];
const tell = (names, textOf) => byCause(names.map((name, at) => ({ name, text: textOf(name, at) }))).map(toldOnce);

test.each([
  ["the same words", () => "ca.a.test is down", ["a.test, www.a.test: ca.a.test is down"]],
  ["its own name", (name) => `no record for ${name}.`, ["a.test (and likewise www.a.test): no record for a.test."]],
  [
    "its own token and time",
    (name, at) => `until 2030-01-01 10:0${at} UTC, http://${name}/acme-challenge/t${at}`,
    ["a.test (and likewise www.a.test): until 2030-01-01 10:00 UTC, http://a.test/acme-challenge/t0"],
  ],
  ["its own record to add", (_, at) => `add TXT v${at}`, ["a.test: add TXT v0", "www.a.test: add TXT v1"]],
])("two names, each with %s", (_, textOf, told) => {
  expect(tell(NAMES, textOf)).toEqual(told);
});

test("a long list of names is cut short", () => {
  expect(tell([..."abcdefghij"], () => "down")).toEqual(["a, b, c, d, e, f, g, h and 2 more: down"]);
});
