import { beforeAll, describe, expect, test } from "bun:test";
import { atEnd, freePort, lacks, tempFolder, until } from "../harness/basics.ts";
import { listenTo } from "../harness/event-stream.ts";
import { withPebble } from "../harness/pebble.ts";
import { childrenOf, isAlive } from "../harness/processes.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal, SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

const ADMIN = "https://api.cloud.example.com/api/walnut";
// Each serving process starts its own copy of a package, so the parent's id tells which one answered.
const WHO = `export const api = { async fetch({ url, method }, { channels }) {
  if (url.endsWith("/live")) {
    const reply = await channels.respond(["all"]);
    reply.headers.set("x-process", process.ppid);
    return reply;
  }
  if (method === "POST") await channels.publish("all", process.ppid);
  return Response.json(process.ppid);
} };`;
const APP = "export default { fetch: () => Response.json(process.pid) };";

describe.skipIf(lacks("pebble"))("three workers", () => {
  let walnut, pebble, admin, smtp;
  const workers = () => childrenOf(walnut.process.pid, "__worker");
  /** The distinct outcomes of so many new connections that each process all but surely takes some. */
  async function everywhere(ask) {
    const outcomes = new Set();
    for (let n = 0; n < 45; n++) outcomes.add(await ask({ keepalive: false }));
    return [...outcomes].sort();
  }
  const statuses = (url, init) => everywhere(async (fresh) => (await walnut.fetch(url, { ...fresh, ...init })).status);
  const answering = () =>
    everywhere(async (fresh) =>
      (await walnut.fetch("https://api.example.com/api/who@example.com/public/", fresh)).json(),
    );

  beforeAll(async () => {
    smtp = await startSmtp();
    walnut = new Walnut({
      env: { WALNUT_WORKERS: "3" },
      files: {
        "walnut.yml": smtp.yaml,
        "sites/example.com#app.yml": "app: ../app\n",
        "app/index.js": APP,
        "packages/rest/who@example.com/index.js": WHO,
        "sites/example.com.yml": "apis:\n  who@example.com: { allow: [channels] }\n",
      },
    });
    pebble = await withPebble(walnut);
    await walnut.start();
  });

  test("one of racing setups wins, and each name is ordered once", async () => {
    const json = { domain: "example.com", email: "me@example.com", agreeTos: true };
    const init = () => walnut.fetch("http://localhost/api/walnut/init", { json, token: SETUP_TOKEN, keepalive: false });
    const replies = await Promise.all(Array.from({ length: 8 }, init));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, ...Array(7).fill(409)]);
    await walnut.certified("api.example.com");
    expect(pebble.orders()).toBe(7);
    expect(walnut.output).not.toContain('"level":"warn"');
    admin = await walnut.ok(["token", "--admin"]);
  });

  test("every process serves, with the certificates", async () => {
    expect(await until(answering)).toEqual([walnut.process.pid, ...workers()].sort());
  });

  test("an event from any process reaches the listeners of all, once", async () => {
    const url = "https://api.example.com/api/who@example.com/public/";
    const streams = new Map();
    while (streams.size < 3) {
      const stream = await listenTo(walnut, `${url}live`);
      streams.get(stream.headers.get("x-process"))?.leave();
      streams.set(stream.headers.get("x-process"), stream);
    }
    const senders = [];
    while (new Set(senders).size < 3)
      senders.push(await (await walnut.fetch(url, { method: "POST", keepalive: false })).json());
    for (const { first, leave } of streams.values()) {
      expect(await first(senders.length)).toEqual(senders.map((sender) => ["all", sender]));
      leave();
    }
  });

  test("a site made by the API is everywhere when the call returns", async () => {
    const json = { text: "redirect: https://example.org\n" };
    const made = await walnut.fetch(`${ADMIN}/sites/example.com%23old`, { json, method: "PUT", token: admin });
    expect(made.status).toBe(200);
    expect(await statuses("https://example.com/old/")).toEqual([301]);
  });

  test("a deploy is everywhere when the command returns", async () => {
    for (const version of ["one", "two"]) {
      await walnut.ok(["deploy", tempFolder({ "index.html": version }), "--to", "example.com#docs"]);
      expect(await everywhere((fresh) => refusal(walnut.fetch("https://example.com/docs/", fresh)))).toEqual([
        `200 ${version}`,
      ]);
    }
  });

  test("the admin API tells callers apart in every process", async () => {
    expect(await statuses(`${ADMIN}/status`, { token: admin })).toEqual([200]);
    const posing = { "walnut-caller": encodeURIComponent('{"user":{"id":"x","claims":{}},"clientIp":"x"}') };
    expect(await statuses(`${ADMIN}/status`, { headers: posing })).toEqual([401]);
  });

  test("all reach the one process of an app", async () => {
    const ids = await everywhere(async (fresh) => (await walnut.fetch("https://example.com/app/", fresh)).json());
    expect(ids).toEqual([expect.any(Number)]);
  });

  test("wrong codes are counted across processes", async () => {
    const [issuer, email] = [issuerOf(walnut, smtp, "example.com"), "ann@example.com"];
    const code = await issuer.code(email);
    const wrong = { json: { email, code: code === "00000000" ? "00000001" : "00000000" }, keepalive: false };
    for (let n = 0; n < 5; n++) await walnut.fetch("https://api.example.com/api/issuer/public/token", wrong);
    expect(await refusal(issuer.redeem(email, code))).toContain("E_BAD_CODE");
  });

  test("a disabled user's token stops working everywhere at once", async () => {
    const { access_token: token } = await issuerOf(walnut, smtp, "example.com").signIn("bob@example.com");
    const me = () => statuses("https://api.example.com/api/issuer/me", { token });
    expect(await me()).toEqual([200]);
    await walnut.ok(["user", "disable", "bob@example.com"]);
    expect(await me()).toEqual([401]);
  });

  test("metrics count the requests of all", async () => {
    await statuses("https://www.example.com/");
    const metrics = async () => (await walnut.fetch(`${ADMIN}/metrics`, { token: admin })).text();
    const counted = async () => Number(/host="www\.example\.com",status="3xx"} (\d+)$/m.exec(await metrics())?.[1]);
    await until(async () => (await counted()) >= 45);
    expect(await counted()).toBe(45);
  });

  test("a worker that dies is replaced", async () => {
    const [victim] = workers();
    process.kill(victim, "SIGKILL");
    await walnut.logged("a worker ended; starting another");
    const all = await until(async () => {
      const ids = await answering();
      return ids.length === 3 && ids;
    });
    expect(all).toEqual([walnut.process.pid, ...workers()].sort());
  });

  test.each(["SIGTERM", "SIGKILL"])("none outlives the main process's %s", async (signal) => {
    const before = workers();
    expect(before).toHaveLength(2);
    await walnut.stop(signal);
    await until(() => !before.some(isAlive));
    if (signal === "SIGTERM") await walnut.start();
    expect(pebble.orders()).toBe(7);
  });
});

test("workers do not share a port with another program", async () => {
  const port = freePort();
  const other = Bun.serve({ hostname: "127.0.0.1", port, reusePort: true, fetch: () => new Response("other") });
  atEnd(() => other.stop(true));
  const { code, stderr } = await new Walnut().cli(["serve", "--workers", "2", "--http-port", String(port)]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(`port ${port} is already in use`)]);
  expect(await refusal(fetch(other.url))).toBe("200 other");
});
