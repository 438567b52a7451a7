// A package that sends too much, or reads too little, costs the server a bounded amount.
import { expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { got, probedWalnut } from "../harness/probed-walnut.ts";
import { refusal } from "../harness/walnut.ts";

const code = `
import { writeSync } from "node:fs";
globalThis.sendText = (text) => {
  const json = Buffer.from(text);
  let rest = Buffer.concat([Buffer.from(new Uint32Array([json.length, 0]).buffer), json]);
  while (rest.length > 0) {
    try { rest = rest.subarray(writeSync(3, rest)); } catch { Bun.sleepSync(1); }
  }
};
// Calls that stay in progress until \`release()\`.
const gate = Promise.withResolvers();
Object.assign(globalThis, { release: gate.resolve, begun: 0 });
export const functions = { hold: () => { begun++; return gate.promise; } };`;

const grant = { allow: ["functions"], functions: { packages: "beside@example.test" }, memory: "2GB" };
const { walnut, here, beside } = await probedWalnut({ here: grant, code });
const run = (code, input) =>
  walnut.fetch("https://api.example.test/api/probe@example.test/public/run", { json: { code, input } });
const HOLD = `env.functions.call("beside@example.test", "hold").catch(() => {})`;
const begun = () => got(beside("return begun"));

/** Takes all 64 places for calls in progress. */
async function occupy() {
  const before = await begun();
  await got(here(`for (let n = 0; n < 64; n++) ${HOLD};`));
  await until(async () => (await begun()) === before + 64);
}

test("a waiting call is not parsed, and past 64 MB of them the process ends", async () => {
  await occupy();
  // Parsing this one would end the process.
  expect(await got(here(`sendText('[1,"data.get",oops'); return "alive"`))).toBe("alive");
  const call = `sendText(JSON.stringify([1, "data.get", "x".repeat(15 * 2 ** 20), 0]))`;
  expect(await got(here(`for (let n = 0; n < 4; n++) ${call}; return "alive"`))).toBe("alive");
  expect(await refusal(run(call))).toBe("502 E_PACKAGE_FAILED");
  await walnut.logged("its unanswered calls passed the limit of 64 MB");
});

test("calls that are large once parsed are served one at a time", async () => {
  const before = await begun();
  await got(
    here(`const hold = JSON.stringify({ packageId: "beside@example.test", name: "hold" });
      const junk = JSON.stringify(Array(600_000).fill({}));
      for (const id of [8e6, 9e6]) sendText(\`[\${id},"functions.call",{"ticket":0,"input":\${hold},"junk":\${junk}},0]\`);`),
  );
  await until(async () => (await begun()) > before);
  expect(await begun()).toBe(before + 1);
  await got(beside("release()"));
  await until(async () => (await begun()) === before + 2);
});

test("a package that has stopped reading is refused requests once 64 MB wait for it", async () => {
  const pid = await got(here("return process.pid"));
  process.kill(pid, "SIGSTOP");
  const input = "x".repeat(4_000_000);
  const replies = Array.from({ length: 19 }, () => run("", input));
  const first = await (await Promise.race(replies)).json();
  expect(first.error).toEqual({ code: "E_UNAVAILABLE", message: "the package is overloaded" });
  process.kill(pid, "SIGCONT");
  expect((await Promise.all(replies)).filter(({ ok }) => ok).length).toBeGreaterThan(15);
});
