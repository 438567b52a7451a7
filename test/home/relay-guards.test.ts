import { beforeAll, describe, expect, test } from "bun:test";
import { once } from "node:events";
import { MAX_FROM_ONE_CLIENT, SPARE_LINES } from "../../internal/relay/home.ts";
import { MAX_WAITING } from "../../internal/relay/opening.ts";
import { LINE_PREFIX, LINK_PATH, Link, MAX_VISITORS, UPGRADE } from "../../internal/relay/protocol.ts";
import { freePort, until } from "../harness/basics.ts";
import { openSocket, startRelay } from "../harness/relayed.ts";
import { selfSigned } from "../harness/self-signed.ts";
import { Walnut } from "../harness/walnut.ts";

const relay = await startRelay();
const post = (path, body, method = "POST") =>
  relay.admin(path, { method, body: JSON.stringify(body), headers: { "content-type": "application/json" } });
const get = (host) => `GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`;
const visit = (host, options) => openSocket(relay.httpPort, get(host), options);
const upgrade = (token) =>
  `GET ${LINK_PATH} HTTP/1.1\r\nHost: relay.test\r\nConnection: Upgrade\r\nUpgrade: ${UPGRADE}\r\nAuthorization: Bearer ${token}\r\n\r\n`;

/** A home that opens a line only when the test says so. */
async function handDriven(name, names, token) {
  token ??= (await post("/relay/homes", { name, names })).token;
  const socket = await relay.handshake("relay.test");
  socket.write(upgrade(token));
  const [head] = await once(socket, "data");
  socket.pause().unshift(head.subarray(head.indexOf("\r\n\r\n") + 4));
  const messages = [];
  const link = new Link(socket, (message) => messages.push(message));
  const all = (type) => messages.filter((message) => message.type === type);
  await until(() => all("ticket").length >= SPARE_LINES);
  const line = (index, options) => openSocket(relay.httpsPort, LINE_PREFIX + all("ticket")[index].ticket, options);
  return { token, link, all, line };
}

describe("a line", () => {
  // These wait out their limits while the other tests run.
  let idle, silent, absent;
  beforeAll(async () => {
    idle = await handDriven("idle", "idle.example.org");
    silent = openSocket(relay.httpsPort, "\x16\x03");
    await post("/relay/homes", { name: "absent", names: "absent.example.org" });
    absent = [visit("absent.example.org"), relay.handshake("absent.example.org").catch((error) => error.code)];
  });

  test("carries one visitor's bytes unchanged, and its ticket works once", async () => {
    const home = await handDriven("one", "*.one.example.org");
    const line = home.line(0);
    const visitor = visit("a.b.one.example.org", { localAddress: "127.0.0.5" });
    await until(() => line.received === get("a.b.one.example.org") && home.all("visitor").length > 0);
    expect(home.all("visitor")).toEqual([
      { ...home.all("ticket")[0], type: "visitor", scheme: "http", address: "127.0.0.5" },
    ]);
    visit("c.one.example.org");
    expect(await home.line(0).ended).toBe("");
    expect(await openSocket(relay.httpsPort, LINE_PREFIX + "0".repeat(32)).ended).toBe("");
    line.end("\xff the reply", "latin1");
    expect(await visitor.ended).toBe("\xff the reply");
  });

  test("passes on a visitor's half-close, and a home's reset", async () => {
    const home = await handDriven("half", "half.example.org");
    const line = home.line(0, { allowHalfOpen: true });
    const visitor = visit("half.example.org", { allowHalfOpen: true }).end();
    await once(line, "end");
    line.end("a late reply");
    expect(await visitor.ended).toBe("a late reply");

    const [second, cutOff] = [home.line(1), visit("half.example.org")];
    await until(() => second.received);
    second.resetAndDestroy();
    await cutOff.ended;
    expect(cutOff.failure).toBe("ECONNRESET");
  });

  test("serves only its own home's names, and none that is not a home's", async () => {
    const [a, b] = [await handDriven("a", "a.example.org"), await handDriven("b", "b.example.org")];
    const line = a.line(0);
    for (const host of ["b.example.org", "x.a.example.org", "one.example.org"]) visit(host);
    await until(async () => (await relay.homeState("b")).visitors === 1);
    const other = b.line(0);
    await until(() => other.received);
    expect([line.received, a.all("visitor")]).toEqual(["", []]);
  });

  test("a second link with the token takes the first one's place, and its tickets", async () => {
    const first = await handDriven("twice", "twice.example.org");
    await handDriven("twice", undefined, first.token);
    await first.link.closed;
    expect(first.all("replaced")).toHaveLength(1);
    expect(await first.line(0).ended).toBe("");
  });

  test("a full home turns visitors away, and another home does not notice", async () => {
    const [full, other] = [
      await handDriven("full", "full.example.org"),
      await handDriven("other", "other.example.org"),
    ];
    const crowd = [];
    async function arrive(count, localAddress) {
      for (let index = 0; index < count; index++) crowd.push(visit("full.example.org", { localAddress }));
      await until(async () => (await relay.homeState("full")).visitors === crowd.length);
    }
    await arrive(MAX_FROM_ONE_CLIENT, "127.0.1.1");
    expect(await visit("full.example.org", { localAddress: "127.0.1.1" }).ended).toContain("too many connections");
    for (let client = 2; crowd.length < MAX_VISITORS; client++) await arrive(MAX_FROM_ONE_CLIENT, `127.0.1.${client}`);
    expect(await visit("full.example.org").ended).toContain("too many connections");

    const line = other.line(0);
    visit("other.example.org", { localAddress: "127.0.1.1" });
    await until(() => line.received);
    await relay.admin("/relay/homes/full", { method: "DELETE" });
    await Promise.all([full.link.closed, ...crowd.map(({ ended }) => ended)]);
  });

  test("a home that is away, a ticket that is not used and a hello that never ends are each given up", async () => {
    expect(await absent[0].ended).toMatch(/^HTTP\/1.1 503 .*not connected just now/s);
    expect(await absent[1]).toMatch(/ALERT_INTERNAL_ERROR/);
    await until(() => idle.all("lines").length > 0);
    expect(await idle.line(0).ended).toBe("");
    expect((await relay.admin("/status")).network).toContainEqual(
      expect.objectContaining({ level: "warn", detail: expect.stringMatching(/idle .* opens no lines/) }),
    );
    expect(await silent.ended).toBe("");
  });

  test("silent connections past the limit push out the oldest, and never a visitor", async () => {
    const crowd = [];
    for (let index = 0; index <= MAX_WAITING; index++) {
      crowd.push(openSocket(relay.httpsPort, undefined, { localAddress: `127.0.2.${1 + (index % 200)}` }));
      if (index % 200 === 0) await once(crowd.at(-1), "connect");
    }
    await crowd[0].ended;
    expect((await relay.fetch("https://relay.test/")).status).toBe(200);
    expect(crowd.filter(({ destroyed }) => !destroyed).length).toBeGreaterThan(MAX_WAITING - 10);
    for (const socket of crowd) socket.destroy();
  });
});

describe("the commands", () => {
  test.each([
    [{ name: "a", names: "new.example.org" }, 'first run "walnut relay remove a"'],
    [{ name: "new", names: "*.example.org" }, "which the home idle has"],
    [{ name: "new", names: "deep.er.one.example.org" }, "overlap *.one.example.org"],
    [{ name: "new", names: "cloud.relay.test" }, "serves cloud.relay.test itself"],
    [{ name: "new", names: "192.0.2.1" }, "not an address"],
    [{ name: "new", names: "*.org" }, "must have a dot"],
    [{ name: "my pi", names: "new.example.org" }, "must be one word"],
    [{ name: "new", names: Array.from({ length: 65 }, (_, index) => `${index}.example.net`) }, "at most 64"],
  ])("adding %# is refused with its cause", async (home, why) => {
    expect((await post("/relay/homes", home)).error.message).toContain(why);
  });

  test("no token can add a home, and a link is refused in the clear", async () => {
    const token = await relay.ok(["token", "--admin"]);
    const json = { name: "new", names: "new.example.org" };
    expect((await relay.fetch("https://api.cloud.relay.test/api/walnut/relay/homes", { token, json })).status).toBe(
      403,
    );
    const { token: homeToken } = await post("/relay/homes", json);
    expect(await openSocket(relay.httpPort, upgrade(homeToken)).ended).toContain("E_HTTPS_REQUIRED");
  });

  test("a join that fails says why and stores nothing, and one that works needs no running server", async () => {
    const home = await relay.addHome("pi", " Example.COM., *.example.com");
    const join = async (args, env) =>
      (await home.cli(["relay", "join", ...args], { env: { WALNUT_TOKEN: home.relayToken, ...env } })).stderr;
    const [url, ...connect] = relay.joinArgs.slice(2);
    expect(await join([url, ...connect], { WALNUT_TOKEN: `relay_${"A".repeat(43)}` })).toContain(
      "does not know this token",
    );
    expect(await join([url, ...connect], { WALNUT_CA_FILE: "" })).toContain("not from a CA that this machine trusts");
    const { path, ...tls } = await selfSigned("DNS:other.test");
    const heard = [];
    await using impostor = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      tls,
      fetch: ({ url }) => Response.json(heard.push(url)),
    });
    const elsewhere = ["--connect", `127.0.0.1:${impostor.port}`];
    expect(await join([url, ...elsewhere], { WALNUT_CA_FILE: path })).toContain("its certificate is for another name");
    expect(heard).toEqual([]);
    expect(await join(["other.test", ...elsewhere], { WALNUT_CA_FILE: path })).toContain("is not a relay");
    expect(await join([url, "--connect", `127.0.0.1:${freePort()}`])).toContain("the connection was refused");
    expect(await join(["http://relay.test"])).toContain("starts with https://");
    expect(await join([url, ...connect], { WALNUT_TLS: "off" })).toContain('"tls" cannot be off');
    expect(await home.json(["relay", "list"])).toEqual({ homes: [] });
    expect(await join([`${url}/`, ...connect], { WALNUT_TOKEN: ` ${home.relayToken}\r\n` })).toBe("");
    await home.start();
    await relay.connected("pi");
    expect(await (await relay.fetch("http://example.com/")).text()).toContain("Set up Walnut");
    await home.stop();
  });

  test("a home's lines do not count against connection-limit", async () => {
    await relay.stop();
    await relay.start(["--connection-limit", "8"]);
    const home = await handDriven("busy", "busy.example.org");
    for (let index = 0; index < 12; index++) {
      await until(() => home.all("ticket").length > index);
      const line = home.line(index, { localAddress: "127.0.0.9" });
      visit("busy.example.org");
      await Promise.race([once(line, "data"), line.ended]);
      expect(line.received).toBe(get("busy.example.org"));
    }
  });

  test("a relay with workers refuses, and tells its owner and its homes why", async () => {
    const home = await relay.addHome("late", "late.example.org", new Walnut());
    await relay.stop();
    await relay.start(["--workers", "2"]);
    const why = '"workers" must be 1';
    expect((await post("/relay/homes", { name: "more", names: "more.example.org" })).error.message).toContain(why);
    expect((await relay.admin("/status")).attention).toMatchObject([
      { level: "error", message: expect.stringContaining(why) },
    ]);
    expect(await relay.join(home).catch(String)).toContain(why);
  });
});
