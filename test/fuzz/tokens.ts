import assert from "node:assert/strict";
import * as fc from "fast-check";
import { DAY } from "../../internal/base/clock.ts";
import { bearerToken } from "../../internal/base/http/visit.ts";
import { attempt, linearTime } from "./checks.ts";
import { tokens } from "./issuer.ts";
import { edits, mutate } from "./mutation.ts";

const SITE = { name: "example.test" };
const WORDS = [".", "=", " ", "A", "-", "_", "+", "e30", "%2e"];
const MEMBERS = ["alg", "kid", "typ", "crit", "b64", "jwk", "iss", "sub", "aud", "exp", "nbf", "sid", "__proto__"];
const value = fc.oneof(
  fc.constantFrom("none", "HS256", "RS256", "https://cloud.example.test", ["b64"], { toString: 0 }, undefined),
  fc.jsonValue({ maxDepth: 1 }),
);

const VALID = await tokens.sign(SITE.name, "amy", DAY);
const verify = (token, site = SITE) => attempt(["E_BAD_TOKEN"], () => tokens.verify(token, site));

async function admitsOnlyValid(token) {
  const { value: user, refused } = await verify(token);
  assert.equal(user?.claims.sub, token === VALID ? "amy" : undefined, `the verdict on ${token}, made from ${VALID}`);
  return refused ?? "admitted";
}

export const properties = [
  {
    name: "a token stands for its subject, at its own site only",
    input: fc.tuple(fc.string({ unit: "grapheme", minLength: 1 }), fc.domain()),
    async check([subject, name]) {
      const token = await tokens.sign(name, subject, DAY);
      assert.equal((await verify(token, { name })).value?.claims.sub, subject);
      assert.deepEqual(await verify(token, { name: `www.${name}` }), { refused: "E_BAD_TOKEN" });
      return "admitted";
    },
  },
  {
    name: "a token with changed characters is refused",
    input: edits(WORDS),
    check: (damage) => admitsOnlyValid(mutate(VALID, damage)),
  },
  {
    name: "a token with a changed header or claim is refused",
    input: fc.tuple(fc.array(fc.tuple(fc.nat(1), fc.constantFrom(...MEMBERS), value), { maxLength: 3 }), fc.boolean()),
    check([changes, signed]) {
      const parts = VALID.split(".");
      for (const [part, member, value] of changes) {
        const members = { ...JSON.parse(Buffer.from(parts[part], "base64url").toString()), [member]: value };
        parts[part] = Buffer.from(JSON.stringify(members)).toString("base64url");
      }
      return admitsOnlyValid(parts.with(2, signed ? parts[2] : "").join("."));
    },
  },
  linearTime("Bearer e30.e30.AAAA", WORDS, (authorization) =>
    verify(bearerToken(new Request("https://example.test", { headers: { authorization } })) ?? ""),
  ),
];
