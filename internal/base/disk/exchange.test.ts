import { expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../../../test/harness/basics.ts";
import { exchange } from "./exchange.ts";

test.each([
  ["two folders", { "a/1": "", "b/2": "" }, ["a", "a/2", "b", "b/1"]],
  ["a folder and nothing", { "a/1": "" }, ["b", "b/1"]],
  ["nothing", {}, []],
])("exchanging %s, and back", (_, files, after) => {
  const folder = tempFolder(files);
  const listing = () => readdirSync(folder, { recursive: true }).sort();
  const before = listing();
  exchange(join(folder, "a"), join(folder, "b"));
  expect(listing()).toEqual(after);
  exchange(join(folder, "a"), join(folder, "b"));
  expect(listing()).toEqual(before);
});
