import { beforeAll, describe, expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { atEnd, freePort, lacks, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { listenTo } from "../harness/event-stream.ts";
import { basic, echoes, enter, openSocket, startEcho } from "../harness/gate.ts";
import { startPebble } from "../harness/pebble.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { PROBE, probeAt } from "../harness/probe.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { refusal, SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

const LEADS = "now orders the certificates";
const JOBS = `export const jobs = { count: (job, env) => env.data.collection("runs").create({ of: job.data }) };`;
// The longest name there can be, in bytes.
const CHANNEL = "語".repeat(200);
const LIVE = `export const assets = { fetch: (request, env) => env.channels.respond(["${CHANNEL}"]) };`;
const NOTES = `export const api = { fetch: async (request, { data, user }) =>
  Response.json(request.url.endsWith("/notes") ? await data.collection("notes").find() : user.claims.sub) };`;
const API = "https://api.example.com/api/notes@example.com";

describe.skipIf(lacks("pebble") || lacksPostgres())("two machines on one PostgreSQL", () => {
  let postgres, pebble, smtp, volume, one, two, token, stream;
  // The CA always reaches the second machine. While `held` is set, its requests wait.
  const balancer = { answered: 0, waiting: 0, held: undefined };
  const run = (node, code) => probeAt(node, "example.com")(code);
  const listen = (node) => listenTo(node, "https://assets.example.com/assets/probe@example.test/public/");
  const page = (node, host) => refusal(node.fetch(`https://${host}/`));

  beforeAll(async () => {
    const port = freePort();
    [postgres, pebble, smtp] = await Promise.all([startPostgres(), startPebble(port), startSmtp()]);
    volume = tempFolder({
      "sites/example.com/index.html": "home",
      "sites/example.com.yml":
        "apis:\n  probe@example.test: { allow: [data, events, files, channels] }\n  notes@example.com: { allow: [data] }\n",
      "packages/rest/probe@example.test/index.js": `${PROBE}\n${JOBS}\n${LIVE}`,
      "packages/rest/notes@example.com/index.js": NOTES,
      "files/.keep": "",
      "releases/.keep": "",
    });
    const env = { ...pebble.env, WALNUT_DATABASE: await postgres.database(), WALNUT_PUBLIC_PORT: "443" };
    [one, two] = [1, 2].map(() => new Walnut({ env, files: { "walnut.yml": smtp.yaml } }));
    for (const node of [one, two]) {
      node.ca = pebble.root;
      for (const folder of ["sites", "packages", "releases", "files"])
        symlinkSync(join(volume, folder), join(node.root, folder));
    }
    const server = Bun.serve({
      hostname: "127.0.0.1",
      port,
      async fetch({ url, headers }) {
        balancer.waiting++;
        await balancer.held?.promise;
        const reply = await fetch(`http://127.0.0.1:${two.httpPort}${new URL(url).pathname}`, { headers });
        if (reply.ok) balancer.answered++;
        return reply;
      },
    });
    atEnd(() => server.stop(true));
    await (await one.start()).logged(LEADS);
    await two.start();
  });

  test("setup on one orders each name once, and the machine that did not order answers the challenges", async () => {
    const json = { domain: "example.com", email: "me@example.com", agreeTos: true };
    expect((await two.fetch("http://localhost/api/walnut/init", { json, token: SETUP_TOKEN })).status).toBe(200);
    for (const node of [one, two]) {
      await node.certified("example.com");
      expect(await page(node, "example.com")).toBe("200 home");
    }
    expect(pebble.orders()).toBe(7);
    expect(balancer.answered).toBeGreaterThanOrEqual(7);
    expect(two.output).not.toContain(LEADS);
  });

  test("each accepts the other's tokens, also after the key is rotated", async () => {
    token = await one.token("example.com");
    expect(await refusal(two.fetch(`${API}/me`, { token }))).toBe('200 "alice"');
    await two.ok(["issuer", "rotate"]);
    const newer = await two.token("example.com", "bob");
    expect(await refusal(one.fetch(`${API}/me`, { token: newer }))).toBe('200 "bob"');
  });

  test("a code from one signs in on the other, and disabling reaches both", async () => {
    const email = "ann@example.com";
    const code = await issuerOf(one, smtp, "example.com").code(email);
    const issuer = issuerOf(two, smtp, "example.com");
    const { access_token } = await (await issuer.redeem(email, code)).json();
    expect((await issuer.me(access_token)).status).toBe(200);
    await one.ok(["user", "disable", email]);
    await until(async () => (await issuer.me(access_token)).status === 401);
  });

  test("data and files are shared", async () => {
    await run(one, `await env.data.collection("c").create({ n: 1 }); await env.files.put("a.txt", "hello")`);
    expect(await run(two, `return [await env.data.collection("c").find(), await env.files.list()]`)).toMatchObject({
      value: [[{ n: 1 }], [{ path: "a.txt" }]],
    });
  });

  test("the largest event reaches the listeners of both, once", async () => {
    const streams = [await listen(one), await listen(two)];
    const values = ["é".repeat(3583), "and back"];
    for (const [index, node] of [one, two].entries()) {
      await run(node, `await env.channels.publish("${CHANNEL}", "${values[index]}")`);
      for (const { first } of streams) await first(index + 1);
    }
    for (const { events } of streams) expect(events).toEqual(values.map((value) => [CHANNEL, value]));
  });

  test("a person who is disabled on one loses their WebSocket on the other", async () => {
    writeFiles(volume, { "sites/example.com#chat.yml": `${startEcho()}access: { people: a.test }\n` });
    for (const node of [one, two])
      await until(async () => (await page(node, "example.com/chat/")) === "401 E_NO_TOKEN");
    const cookie = await enter(one, smtp, "https://example.com/chat/", "gone@a.test");
    const socket = await openSocket(two, "example.com", { cookie }, "/chat/");
    expect(await echoes(socket)).toBe(true);
    await one.admin("/users/gone@a.test/disable", { method: "POST" });
    await until(async () => !(await echoes(socket)));
    expect((await two.fetch("https://example.com/chat/", { headers: { cookie } })).status).toBe(401);
  });

  test("wrong passwords at one slow their sender at the other", async () => {
    writeFiles(volume, { "sites/example.com#hook.yml": `${startEcho()}access: { passwords: { a: right } }\n` });
    const send = (node, password) =>
      node.fetch("https://example.com/hook/", { headers: { authorization: basic("a", password) } });
    await until(async () => (await send(one, "wrong")).status === 429 && (await send(two, "right")).status === 429);
  });

  test("a deploy to one is served by the other", async () => {
    await one.ok(["deploy", tempFolder({ "index.html": "docs" }), "--to", "example.com#docs"]);
    await until(async () => (await page(two, "example.com/docs")) === "200 docs");
  });

  test("each job runs once, whichever machine scheduled it", async () => {
    const numbers = Array.from({ length: 10 }, (_, n) => n);
    await Promise.all(numbers.map((n) => run(n % 2 ? one : two, `await env.events.schedule("count", { data: ${n} })`)));
    await until(async () => (await run(two, "return env.events.list()")).value.length === 0);
    const { value } = await run(two, `return env.data.collection("runs").find()`);
    expect(value.map(({ of }) => of).sort()).toEqual(numbers);
  });

  test("one of them makes the scheduled backup, and both know of it", async () => {
    const to = tempFolder();
    for (const node of [one, two]) {
      node.write({ "walnut.yml": `${smtp.yaml}backups: { to: ${to} }\n` });
      node.process.kill("SIGHUP");
    }
    await until(async () => (await two.admin("/status")).backups.lastGoodAt);
    await one.logged("made a backup");
    expect(two.output).not.toContain("a backup");
    expect(await two.admin("/backups")).toHaveLength(1);
  });

  test("a renewal asked of the machine that does not lead is carried out", async () => {
    const serial = async () => (await two.handshake("example.com")).getPeerCertificate().serialNumber;
    const before = await serial();
    await two.ok(["cert", "renew", "example.com"]);
    expect(await serial()).not.toBe(before);
  });

  test("when the ordering machine is killed in mid-order, the other finishes", async () => {
    Object.assign(balancer, { waiting: 0, held: Promise.withResolvers() });
    writeFiles(volume, { "sites/new.example.com/index.html": "new" });
    await until(() => balancer.waiting > 0);
    await one.stop("SIGKILL");
    balancer.held.resolve();
    await two.certified("new.example.com");
    expect(await page(two, "new.example.com")).toBe("200 new");
    await one.start();
    expect(await page(one, "new.example.com")).toBe("200 new");
  });

  test("with PostgreSQL down, sites and tokens work and data answers 503", async () => {
    const unseen = await one.token("example.com", "carol");
    stream = await listen(one);
    await postgres.stop();
    await two.logged("is down");
    for (const node of [one, two]) {
      expect(await page(node, "example.com")).toBe("200 home");
      expect(await refusal(node.fetch(`${API}/me`, { token: unseen }))).toBe('200 "carol"');
      expect(await refusal(node.fetch(`${API}/notes`, { token }))).toBe("503 E_UNAVAILABLE");
      expect(await refusal(issuerOf(node, smtp, "example.com").ask("a@example.com"))).toBe("503 E_UNAVAILABLE");
    }
  });

  test("when it is back, data, orders, news and jobs resume", async () => {
    writeFiles(volume, { "sites/late.example.com/index.html": "late" });
    await postgres.start();
    // Events may have been lost, so listeners are made to connect again.
    await stream.ended;
    for (const node of [one, two]) {
      await until(async () => (await node.fetch(`${API}/notes`, { token })).ok);
      await until(async () => (await page(node, "late.example.com")) === "200 late");
    }
    await run(one, `await env.events.schedule("count", { data: "late" })`);
    await until(async () => (await run(two, `return env.data.collection("runs").find({ of: "late" })`)).value.length);
    expect(one.output + two.output).not.toContain("hunter2");
  });
});
