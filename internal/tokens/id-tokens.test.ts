import { expect, test } from "bun:test";
import { HOUR } from "../base/clock.ts";
import { openSqlite } from "../store/sqlite.ts";
import { createStore } from "../store/store.ts";
import { IdTokens } from "./id-tokens.ts";
import { rotateSigningKey } from "./signing-keys.ts";

test("two processes agree on one key, which outlasts a rotation and an outage but not a revocation", async () => {
  const store = createStore(openSqlite(":memory:"));
  await rotateSigningKey(store.signingKeys, false);
  const [one, other] = [1, 2].map(() => new IdTokens(store.signingKeys, () => "https://cloud.example.test"));
  const [expired, published] = await Promise.all([one.sign("example.test", "amy", -HOUR, {}), other.publicKeys()]);
  expect(await one.publicKeys()).toEqual(published);
  expect(await other.subjectOf(expired, "other.test")).toBeUndefined();

  await rotateSigningKey(store.signingKeys, false);
  expect(await other.subjectOf(expired, "example.test")).toBe("amy");
  await rotateSigningKey(store.signingKeys, true);
  expect(await other.subjectOf(expired, "example.test")).toBeUndefined();
  await store.close();
  expect(await other.publicKeys()).toMatchObject([{ alg: "RS256" }]);
});
