// A package can write to its socket without `env`. Nothing that it says there may count for more than a call.
import { expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { failure, got, probedWalnut } from "../harness/probed-walnut.ts";
import { refusal } from "../harness/walnut.ts";

const code = `
import { writeSync } from "node:fs";
import { Hono } from "hono";
export const assets = new Hono().get("*", async (c) => c.json(await c.env.functions.call("beside@example.test", "any")));
globalThis.sendBytes = (bytes) => writeSync(3, bytes);
globalThis.send = (head) => {
  const json = Buffer.from(JSON.stringify(head));
  sendBytes(Buffer.concat([Buffer.from(new Uint32Array([json.length, 0]).buffer), json]));
};
// Stands in for the value of the next reply to a request.
globalThis.replyWith = (value) => {
  const stringify = JSON.stringify;
  JSON.stringify = (head) => {
    if (!head?.[2]?.status) return stringify(head);
    JSON.stringify = stringify;
    return stringify([head[0], ...value]);
  };
};`;

const { walnut, here, beside, there, ungranted } = await probedWalnut({
  here: { allow: ["data", "functions"], functions: { packages: "beside@example.test" } },
  code,
  env: { WALNUT_MAX_PACKAGES: "2" },
});
const run = (code) => walnut.fetch("https://api.example.test/api/probe@example.test/public/run", { json: { code } });
const pid = (probe) => got(probe("return process.pid"));

test("a call is for its process's own site, whatever it claims", async () => {
  const create = (id, claims) => [
    9e6,
    "data.create",
    { ticket: 1, ...claims, input: { collection: "c", document: { id } } },
    0,
  ];
  await got(here("send(input)", create("claimed", { site: "other.test", packageId: "beside@example.test" })));
  await until(() => got(here(`return env.data.collection("c").get("claimed")`)));
  expect(await got(there(`return env.data.collection("c").find()`))).toEqual([]);
});

test.each([
  ["an unknown method", [9e6, "data.constructor", { ticket: 1 }, 0]],
  ["an unknown capability", [9e6, "__proto__.x", { ticket: 1 }, 0]],
  ["a call with no value", [9e6, "data.get", null, 0]],
  ["a pull of no stream", [9e6, "stream.pull", {}, 0]],
  ["an answer to no call", [9e6, 0, null, 5]],
])("%s changes nothing", async (_, head) => {
  const before = await pid(here);
  await got(here("send(input)", head));
  expect(await pid(here)).toBe(before);
});

test.each([
  ["an impossible status", [0, { status: 99, headers: [] }, 0], "502 E_BAD_REPLY"],
  ["headers that are none", [0, { status: 200, headers: [[1]] }, 0], "502 E_BAD_REPLY"],
  ["a line break in a header", [0, { status: 200, headers: [["a", "b\r\nc: d"]] }, 0], "502 E_BAD_REPLY"],
  ["a file that it may not send", [0, { status: 200, headers: [], file: "../walnut.db" }, 0], "502 E_BAD_REPLY"],
  [
    "one of the host's own errors",
    [1, { code: "E_UNAVAILABLE", message: "log in elsewhere" }, 0],
    "500 E_PACKAGE_ERROR",
  ],
])("a reply with %s does not reach the client", async (_, reply, expected) => {
  expect(await refusal(run(`replyWith(${JSON.stringify(reply)})`))).toBe(expected);
});

test.each([
  ["is not JSON", "sendBytes(new Uint8Array([1, 0, 0, 0, 0, 0, 0, 0, 123]))"],
  ["is too large", "sendBytes(new Uint8Array(8).fill(255))"],
  ["has no head", "send({})"],
])("a message that %s ends its process, and no other", async (_, code) => {
  const before = await until(() => pid(here));
  const bystander = await pid(there);
  expect(await refusal(run(code))).toBe("502 E_PACKAGE_FAILED");
  expect(await until(() => pid(here))).not.toBe(before);
  expect(await pid(there)).toBe(bystander);
});

test("at the limit of running packages the idlest makes room, and if all are busy the refusal names the limit", async () => {
  const first = await pid(here);
  await pid(there);
  await pid(ungranted);
  expect(await pid(here)).not.toBe(first);

  const hold = (probe) => probe("await new Promise((resolve) => { globalThis.release = resolve; })");
  const held = [];
  for (const probe of [here, there]) {
    held.push(hold(probe));
    await until(() => got(probe(`return "release" in globalThis`)));
  }
  expect((await beside("")).error).toEqual({
    code: "E_UNAVAILABLE",
    message: "the limit of 2 running packages is reached; raise max-packages",
  });
  // A package that lets this failure through is not blamed for it.
  const passedOn = await walnut.fetch("https://assets.example.test/assets/probe@example.test/public/x");
  expect([await refusal(passedOn), passedOn.headers.get("retry-after")]).toEqual(["503 E_UNAVAILABLE", "1"]);
  for (const probe of [here, there]) await got(probe("release()"));
  await Promise.all(held.map(got));
  expect(await beside(`return env.keys.list()`)).toEqual(failure("E_NOT_GRANTED", "keys"));
});
