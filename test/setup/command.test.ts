import { expect, test } from "bun:test";
import { atEnd, until } from "../harness/basics.ts";
import { BINARY, Walnut } from "../harness/walnut.ts";

test("flags set Walnut up while the server is down, and only once", async () => {
  const walnut = new Walnut();
  const flags = ["setup", "--domain", "bücher.example", "--email", "me@example.com"];
  expect(await walnut.cli(flags)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--agree-tos is required"),
  });
  expect(await walnut.ok([...flags, "--agree-tos"])).toContain("xn--bcher-kva.example");
  expect(await walnut.cli([...flags, "--agree-tos"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("already"),
  });
  expect(await walnut.json(["status"])).toMatchObject({
    running: false,
    domain: "xn--bcher-kva.example",
    problems: [],
  });
});

test("a running server shows its random token again, and takes the setup at once, keeping the owner's site", async () => {
  const walnut = await new Walnut({
    env: { WALNUT_SETUP_TOKEN: "" },
    files: { "sites/home.test/index.html": "mine" },
  }).start();
  const [link] = (await walnut.ok(["setup", "--link"])).match(/http:\S+#token=\S{20,}/);
  await walnut.logged(link);
  await walnut.ok(["setup", "--domain", "home.test"]);
  walnut.ca = await walnut.ok(["cert", "root"]);
  await walnut.certified("home.test");
  const reply = await walnut.fetch("https://home.test/");
  expect([await reply.text(), reply.headers.get("strict-transport-security")]).toEqual(["mine", null]);
});

test("on a terminal it asks", async () => {
  const walnut = new Walnut();
  let screen = "";
  const terminal = { cols: 100, rows: 40, data: (_, bytes) => void (screen += Buffer.from(bytes)) };
  const child = Bun.spawn([BINARY, "setup"], { env: walnut.env, terminal });
  atEnd(() => child.kill());
  for (const [question, typed] of [
    ["Domain", "example.com\r"],
    ["email address", "me@example.com\r"],
    ["terms?", "y"],
  ]) {
    await until(() => screen.includes(question), question);
    child.terminal.write(typed);
  }
  expect(await child.exited).toBe(0);
  expect(screen).toContain("api.cloud.example.com");
  expect(await walnut.json(["status"])).toMatchObject({ domain: "example.com" });
});

test.each([
  [["nonsense"], "unknown command"],
  [["serve", "--https-port", "https"], "--https-port must be"],
  [["serve", "--tls", "of"], 'did you mean "off"'],
  [["token"], "--site and --sub"],
  [["token", "--admin", "--ttl", "soon"], "not a duration"],
  [["setup"], "no terminal"],
])("bad usage exits 2: %j", async (args, words) => {
  expect(await new Walnut().cli(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
});
