import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { generatePrivateKey } from "./algorithms.ts";
import { parseStrictJson } from "./canonical-json.ts";
import { keyring, signatureKey } from "./keyring.ts";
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
  const signed = await signRequest(request, "it", signatureKey(await generatePrivateKey("ed25519")));
  expect(await verifyRequest(signed, "it", keyring())).toHaveLength(1);
});

test("a request past a limit is refused by that limit", async () => {
  const deep = `{"data":${"[".repeat(50_000)}${"]".repeat(50_000)}}`;
  await expect(verifyRequest(deep, "it", keyring())).rejects.toThrow("limit of 128 levels");
  const crowded = JSON.stringify({ data: "", signatures: Array(101).fill({ signature: "" }) });
  await expect(verifyRequest(crowded, "it", keyring())).rejects.toThrow("signatures must be at most 100");
});
