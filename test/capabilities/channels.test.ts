import { expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { listenTo } from "../harness/event-stream.ts";
import { failure, got, PROBE_FOLDER, probedWalnut } from "../harness/probed-walnut.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal } from "../harness/walnut.ts";

// The probe's api door runs code, so its streams are at the other two.
const DOORS = `import { Hono } from "hono";
export const assets = new Hono()
  .use(async (c, next) => {
    await next();
    c.header("x-seen", "by middleware");
    if (c.req.query("refuse")) c.res = c.json("no", 403);
  })
  .get("*", (c) => c.env.channels.respond(c.req.queries("to")));
export const webhooks = assets;`;

const smtp = await startSmtp();
const { walnut, here, beside, there, ungranted } = await probedWalnut({
  here: { allow: ["channels"] },
  there: { allow: ["channels"], channels: { quota: 2, listeners: 1 } },
  code: DOORS,
  files: { "walnut.yml": smtp.yaml },
});
const at = (path, site = "example.test", door = "assets") =>
  `https://${door}.${site}/${door}/probe@example.test${path}`;
const listen = (query, init) => listenTo(walnut, at(`${init ? "" : "/public"}/?${query}`), init);
const publish = (channel, value, from = here) => got(from("await env.channels.publish(...input)", [channel, value]));
const status = async () => (await walnut.admin("/status")).packages;
const listeners = (count) =>
  until(async () => (await status()).reduce((sum, one) => sum + one.listeners, 0) === count, `${count} listeners`);

test("an event reaches the listeners of its channel, package and site, in order, and its text stays text", async () => {
  const [both, one] = [await listen("to=a&to=list:é&to=a"), await listen("to=list:é")];
  const text = "x\n\nevent: forged\r\ndata: 1\n\n\0\ud800";
  await Promise.all([publish("a", "another package", beside), publish("a", "another site", there), publish("b", 0)]);
  await got(here("await Promise.all(input.map((event) => env.channels.publish(...event)))", [["a", { text }], ["a"]]));
  await publish("list:é", [7]);
  expect(await both.first(3)).toEqual([
    ["a", { text }],
    ["a", null],
    ["list:é", [7]],
  ]);
  expect(await one.first(1)).toEqual([["list:é", [7]]]);
  expect(Object.fromEntries(both.headers)).toMatchObject({
    "content-type": "text/event-stream",
    "x-seen": "by middleware",
  });
  expect([...both.headers.keys()].join()).not.toContain("channels");
  await listeners(2);
  for (const { leave } of [both, one]) leave();
  await listeners(0);
});

test("bad names, large events, other doors and a missing grant are refused", async () => {
  for (const [code, error, words] of [
    ["publish('a\\ndata: 1', 1)", "E_INVALID", "control characters"],
    ["publish('', 1)", "E_INVALID", "empty"],
    ["publish('a', NaN)", "E_INVALID", "NaN"],
    ["publish('a', 'é'.repeat(3584))", "E_TOO_LARGE", "7 KB"],
    ["respond('a')", "E_INVALID", "list of names"],
    ["respond([])", "E_INVALID", "must name a channel"],
    ["respond(Array(101).fill('a'))", "E_INVALID", "at most 100"],
  ])
    expect(await here(`await env.channels.${code}`)).toEqual(failure(error, words));
  for (const code of ["publish('a', 1)", "respond(['a'])"])
    expect(await ungranted(`await env.channels.${code}`)).toEqual(failure("E_NOT_GRANTED", '"channels"'));
  expect(await refusal(walnut.fetch(at("/public/?to=a", "example.test", "webhooks")))).toBe("502 E_BAD_REPLY");
  expect(await refusal(walnut.fetch(at("/public/?to=a&refuse=1")))).toBe('403 "no"');
  expect(await refusal(walnut.fetch(at("/public/?to=a"), { method: "HEAD" }))).toBe("200 ");
  await listeners(0);
});

test("the grant bounds events and listeners, of whom users come first, and a stream ends with it", async () => {
  // Five, since a minute may turn on the way.
  const flood = "for (let n = 0; n < 5; n++) await env.channels.publish('b', n)";
  expect(await there(flood)).toEqual(failure("E_QUOTA", "channels.quota"));
  const only = await listenTo(walnut, at("/public/?to=a", "other.test"));
  const second = await walnut.fetch(at("/public/?to=a", "other.test"));
  expect([second.status, await second.text()]).toEqual([503, expect.stringContaining("channels.listeners")]);
  const token = await walnut.ok(["token", "--site", "other.test", "--sub", "al"]);
  const user = await listenTo(walnut, at("/?to=a", "other.test"), { token });
  await only.ended;
  for (const [path, init] of [["/public/?to=a"], ["/?to=a", { token }]])
    expect((await walnut.fetch(at(path, "other.test"), init)).status).toBe(503);
  walnut.write({ "sites/other.test.yml": "apis:\n  probe@example.test:\n" });
  await user.ended;
  await listeners(0);
});

test("a stream outlives its package's reload and crash", async () => {
  const stream = await listen("to=a");
  await got(here("globalThis.old = true"));
  walnut.write({ [`${PROBE_FOLDER}/package.json`]: '{ "version": "2.0.0" }' });
  await until(async () => !(await got(here("return globalThis.old"))));
  await publish("a", "reloaded");
  await here("process.exit(1)");
  await publish("a", "restarted");
  expect(await stream.first(2)).toEqual([
    ["a", "reloaded"],
    ["a", "restarted"],
  ]);
  stream.leave();
});

test("a stream ends with its session, by token or by cookie, and gets no later event", async () => {
  const issuer = issuerOf(walnut, smtp);
  const { access_token: token, refresh_token } = await issuer.signIn("amy@example.test");
  const session = await walnut.fetch("https://assets.example.test/session", { method: "POST", token });
  const [cookie] = session.headers.get("set-cookie").split(";");
  const streams = [await listen("to=a", { token }), await listen("to=a", { headers: { cookie } })];
  await got(here("await Promise.all([1, 2].map((n) => env.channels.publish('a', n)))"));
  await Promise.all(streams.map(({ first }) => first(2)));
  await issuer.signOut(refresh_token);
  await publish("a", "late");
  for (const { ended, events } of streams) {
    await ended;
    expect(events).toEqual([
      ["a", 1],
      ["a", 2],
    ]);
  }
});

test("a quiet stream ends with its token", async () => {
  const token = await walnut.ok(["token", "--site", "example.test", "--sub", "al", "--ttl", "2s"]);
  await (await listen("to=a", { token })).ended;
  expect(Date.now() / 1000).toBeGreaterThanOrEqual(JSON.parse(Buffer.from(token.split(".")[1], "base64url")).exp);
});

test("a listener that does not read is dropped, and one that does misses nothing", async () => {
  await listeners(0);
  const stalled = (await walnut.handshake("assets.example.test")).pause();
  stalled.write("GET /assets/probe@example.test/public/?to=a HTTP/1.1\r\nHost: assets.example.test\r\n\r\n");
  const reader = await listen("to=a");
  await listeners(2);
  const burst = "await Promise.all(Array.from({ length: 64 }, () => env.channels.publish('a', 'x'.repeat(7000))))";
  let sent = 0;
  // The kernel's buffers fill first, with some megabytes.
  while ((await status()).some((one) => one.listeners === 2)) {
    expect(sent).toBeLessThan(10_000);
    await got(here(burst));
    sent += 64;
    await reader.first(sent);
  }
  await listeners(1);
  expect(reader.events).toHaveLength(sent);
  stalled.destroy();
});

test("a stop ends the streams itself, and does not wait to cut them", async () => {
  const socket = await walnut.handshake("assets.example.test");
  socket.write("GET /assets/probe@example.test/public/?to=a HTTP/1.1\r\nHost: assets.example.test\r\n\r\n");
  let text = "";
  socket.on("data", (bytes) => (text += bytes));
  await until(() => text.includes(":\n\n"));
  await walnut.stop();
  await until(() => socket.destroyed);
  expect(text).toEndWith("\r\n0\r\n\r\n");
});
