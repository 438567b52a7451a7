import { expect, test } from "bun:test";
import { splitSecrets } from "./split-secrets.ts";

function split(config) {
  const taken = [];
  return { kept: splitSecrets(config, (_, value) => void taken.push(value)), taken };
}

test.each([
  [{ apiKey: "x" }, "x"],
  [{ API_KEY: "x" }, "x"],
  [{ apikey: "x" }, "x"],
  [{ secretKeyBase: "x" }, "x"],
  [{ live: { auth: "x" } }, "x"],
  [{ tokens: { github: "x" } }, "x"],
  [{ keys: ["x"] }, "x"],
  [{ password: 1234 }, "1234"],
  [{ db: "postgres://me:x@db/app" }, "postgres://me:x@db/app"],
  [{ stripe: "sk_test_x" }, "sk_test_x"],
])("%j holds a secret", (config, secret) => {
  const { kept, taken } = split(config);
  expect(taken).toEqual([secret]);
  expect(JSON.stringify(kept)).not.toContain(JSON.stringify(secret));
});

test("ordinary settings stay", () => {
  const config = {
    ...{ author: "a", keywords: ["b"], monkey: "c", tokenUrl: "https://example.com/token", passwordLength: 8 },
    ...{ private: true, publishableKey: "pk_1", keys: { public: "d" }, nothing: null },
  };
  expect(split(config)).toEqual({ kept: config, taken: [] });
});
