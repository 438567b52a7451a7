import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { generatePrivateKey } from "./algorithms.ts";
import { parseStrictJson } from "./canonical-json.ts";
import { signRequest, verifyRequest } from "./sign-request.ts";

const RUNS = { seed: 8785, numRuns: 200 };
const tricky = fc.string({ unit: fc.constantFrom('"', "\\", ":", "a", "\n", "{") });

test("JSON is taken whatever its strings hold, unless a name is repeated", () =>
  fc.assert(
    fc.property(tricky, fc.oneof(tricky, fc.jsonValue()), (name, value) => {
      const member = `${JSON.stringify(name)} : ${JSON.stringify(value)}`;
      expect(parseStrictJson(`{${member}}`, "it")).toEqual(JSON.parse(`{${member}}`));
      expect(() => parseStrictJson(`[{${member},${member}}]`, "it")).toThrow("the same name twice");
    }),
    RUNS,
  ));

test("a long text full of escapes is signed and verified", async () => {
  const request = JSON.stringify({ data: 'a\n"b":\\'.repeat(500_000) });
  expect(verifyRequest(signRequest(request, "it", await generatePrivateKey("ed25519")), "it")).toHaveLength(1);
});

test("a request past a limit is refused by that limit", () => {
  const deep = `{"data":${"[".repeat(50_000)}${"]".repeat(50_000)}}`;
  expect(() => verifyRequest(deep, "it")).toThrow("limit of 128 levels");
  const crowded = JSON.stringify({ data: "", signatures: Array(101).fill({ signature: "" }) });
  expect(() => verifyRequest(crowded, "it")).toThrow("signatures must be at most 100");
});
