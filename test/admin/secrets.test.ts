import { beforeAll, expect, test } from "bun:test";
import { sign } from "@octokit/webhooks-methods";
import { onTerminal } from "../harness/terminal.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const site = (grant) => `apis: { hook@example.test: ${grant} }`;

let walnut;
beforeAll(async () => {
  walnut = await readyWalnut({
    files: {
      "packages/rest/hook@example.test/index.js": "export const webhooks = { fetch: () => Response.json(1) };",
      "sites/example.test.yml": site('{ webhooks: { /: { scheme: github, secret: "secret:hook" } } }'),
    },
  });
  await set("hook", "first-value");
  await walnut.certified("webhooks.example.test");
});

const set = (name, stdin) => walnut.cli(["secret", "set", name], { stdin });

/** No route gives a secret's value, so it is known by the signatures that the door accepts. */
async function holds(value) {
  const headers = { "content-type": "application/json", "x-hub-signature-256": await sign(value, "{}") };
  const url = "https://webhooks.example.test/webhooks/hook@example.test/";
  return (await walnut.fetch(url, { method: "POST", body: "{}", headers })).ok;
}

test("a new value holds at once", async () => {
  expect([await holds("first-value"), await holds("second-value")]).toEqual([true, false]);
  await set("hook", "second-value");
  expect([await holds("first-value"), await holds("second-value")]).toEqual([false, true]);
});

test.each([
  ["a final line break", "clé-1\n", "clé-1"],
  ["a byte-order mark and CRLF", "\ufeffclé-2\r\n", "clé-2"],
  ["UTF-16", Buffer.from("\ufeffclé-3\r\n", "utf16le"), "clé-3"],
  ["several lines", "one\ntwo \n", "one\ntwo "],
])("a value saved with %s is read as it was meant", async (_, saved, value) => {
  expect((await set("hook", saved)).code).toBe(0);
  expect(await holds(value)).toBe(true);
});

test("on a terminal it prompts, and shows nothing of the value", async () => {
  const terminal = onTerminal(walnut, ["secret", "set", "hook"]);
  await terminal.answer("Value of hook", "typed-value\r");
  expect(await terminal.shown("Stored hook")).not.toContain("typed-value");
  expect(await holds("typed-value")).toBe(true);
});

test("bad input is refused by name, and the old value stays", async () => {
  await set("hook", "kept-value");
  const refusals = [
    [await set("hook", "\n"), 1, "must not be empty"],
    [await set("hook", "x".repeat(70_000)), 1, "limit of 64 KB"],
    [await set("../hook", "x"), 2, "a secret's name must be"],
    [await walnut.cli(["secret", "set", "hook", "argument-value"]), 2, "on standard input"],
    [await walnut.cli(["secret", "remove", "absent"]), 1, 'no secret is named "absent"'],
    [await walnut.cli(["secret", "remove", "hook"]), 1, "is used by sites/example.test.yml"],
  ];
  for (const [{ code, stderr }, expected, words] of refusals) {
    expect([code, stderr]).toEqual([expected, expect.stringContaining(words)]);
    expect(stderr).not.toContain("-value");
  }
  expect(await holds("kept-value")).toBe(true);
});

test("the list has names and uses, and nothing has a value", async () => {
  await set("spare", "spare-value");
  expect(await walnut.json(["secret", "list"])).toEqual([
    { name: "hook", updatedAt: expect.any(String), usedBy: ["sites/example.test.yml"] },
    { name: "spare", updatedAt: expect.any(String), usedBy: [] },
  ]);
  expect((await walnut.ok(["secret", "list"])) + walnut.output).not.toMatch(/(spare|kept|first|typed)-value/);
  await walnut.ok(["secret", "remove", "spare"]);
  await walnut.ok(["secret", "remove", "hook", "--force"]);
  expect(await walnut.json(["secret", "list"])).toEqual([]);
});

test("a secret that walnut.yml waits for can be stored with the server down", async () => {
  const down = new Walnut({ files: { "walnut.yml": 'mail: { url: "secret:smtp", from: a@example.test }' } });
  await down.ok(["secret", "set", "smtp"], { stdin: "smtp://127.0.0.1:1" });
  expect(await down.json(["secret", "list"])).toMatchObject([{ name: "smtp", usedBy: ["walnut.yml"] }]);
});

test.each([
  ["tel: { acount: AC1, token: hush-hush, from: +15550100199 }", "account is required"],
  ['payments: { key: "hush hush" }', "one word of ASCII"],
  ['payments: { key: "secret:absent" }', "walnut secret set absent"],
  [site("{ fetch: { host: a.test } }"), 'did you mean "hosts"'],
  [site('{ fetch: { hosts: { host: a.test, bearer: "hush\\nhush" } } }'), "one line of ASCII"],
  [site("{ webhooks: { /a: { scheme: strip, secret: hush } } }"), 'did you mean "stripe"'],
  [site("{ webhooks: { /a: { scheme: standard, secret: hush } } }"), "16 characters of base64"],
])("walnut check places the mistake in %s, and quotes no credential", async (line, words) => {
  const { code, stdout, stderr } = await new Walnut({ files: { "sites/a.test.yml": `# Shop\n${line}` } }).cli([
    "check",
  ]);
  expect(code).toBe(1);
  for (const part of ["sites/a.test.yml line 2", words]) expect(stdout + stderr).toContain(part);
  expect(stdout + stderr).not.toContain("hush");
});
