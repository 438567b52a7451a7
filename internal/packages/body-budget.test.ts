import { expect, test } from "bun:test";
import { BodyBudget } from "./body-budget.ts";

const MB = 1024 * 1024;
const body = new Uint8Array(8 * MB);

/** A budget whose room is taken by one body, until `release`. */
function fullBudget(timeout) {
  const budget = new BodyBudget(() => ({ memory: 128 * MB, timeout }));
  const { promise, resolve: release } = Promise.withResolvers();
  const sent = [];
  const send = (name, anonymous) => budget.admit({ headers: [] }, body, anonymous, async () => sent.push(name));
  budget.admit({ headers: [] }, body, true, () => promise);
  return { send, sent, release };
}

test("strangers' waiting bodies are bounded, and take neither a user's room nor turn", async () => {
  const { send, sent, release } = fullBudget(60_000);
  const waiting = Array.from({ length: 8 }, () => send("stranger", true));
  const refused = send("stranger", true).catch(({ code }) => code);
  waiting.push(send("user", false));
  release();
  await Promise.all(waiting);
  expect([await refused, ...sent]).toEqual(["E_UNAVAILABLE", "user", ...Array(8).fill("stranger")]);
});

test("a body waits no longer than the grant's timeout", async () => {
  await expect(fullBudget(1).send("user", false)).rejects.toThrow("busy with other large bodies");
});
