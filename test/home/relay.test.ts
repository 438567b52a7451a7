import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect as connectHttp2 } from "node:http2";
import { join } from "node:path";
import { atEnd, freePort, lacks, until } from "../harness/basics.ts";
import { startPebble } from "../harness/pebble.ts";
import { openSocket, startRelay } from "../harness/relayed.ts";
import { refusal, SETUP_TOKEN, Walnut } from "../harness/walnut.ts";

const LARGE = randomBytes(12_000_000);
const digest = (bytes) => Bun.CryptoHasher.hash("sha256", bytes, "hex");

const held = { arrived: Promise.withResolvers(), released: Promise.withResolvers() };
const upstream = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  async fetch(request, server) {
    if (server.upgrade(request)) return undefined;
    if (request.url.endsWith("/held")) await (held.arrived.resolve() ?? held.released.promise);
    return Response.json({ address: request.headers.get("x-forwarded-for"), body: digest(await request.bytes()) });
  },
  websocket: { message: (socket, data) => socket.send(data) },
});
atEnd(() => void upstream.stop(true));

describe.skipIf(lacks("pebble"))("a home that nobody can reach", () => {
  let relay, home, pebble;
  const text = async (url) => (await relay.fetch(url)).text();

  async function openWebSocket() {
    const socket = new WebSocket(`wss://127.0.0.1:${relay.httpsPort}/`, {
      headers: { host: "app.example.com" },
      tls: { serverName: "app.example.com", ca: relay.ca },
    });
    await once(socket, "open");
    return socket;
  }

  beforeAll(async () => {
    relay = await startRelay({
      env: { WALNUT_TLS: "local" },
      files: { "sites/own.example.com/index.html": "the relay's own" },
    });
    // The CA knows the relay's ports alone.
    pebble = await startPebble(relay.httpPort, { config: { tlsPort: relay.httpsPort } });
    relay.ca = `${relay.ca}\n${pebble.root}`;
    home = new Walnut({ env: { ...pebble.env, WALNUT_TRUST_PROXY: "127.0.0.0/8" } });
    home.ca = pebble.root;
    await relay.addHome("pi", "example.com,*.example.com", home);
    await home.start();
  });

  test("goes from an empty folder to verified certificates, all through the relay", async () => {
    expect(await relay.join(home)).toContain("now passes on example.com, *.example.com");
    expect(await text("http://example.com/")).toContain("Set up Walnut");
    const json = { domain: "example.com", email: "me@example.com", agreeTos: true };
    const reply = await relay.fetch("http://example.com/api/walnut/init", { token: SETUP_TOKEN, json });
    expect((await reply.json()).loginUrl).toStartWith(`${relay.origin("cloud.example.com")}/`);
    await home.certified("example.com", "api.cloud.example.com");
    const socket = await relay.handshake("example.com", { ca: pebble.root });
    expect(socket.getPeerX509Certificate().issuer).toContain("Pebble");
    expect(await text("https://example.com/")).toContain("Walnut serves this page");
    expect((await relay.fetch("http://example.com/a")).headers.get("location")).toBe(
      `${relay.origin("example.com")}/a`,
    );
  });

  test("serves files, a WebSocket and a JWT call", async () => {
    home.write({
      "sites/files.example.com/large": LARGE,
      "sites/app.example.com.yml": `proxy: ${upstream.url.origin}`,
      "packages/rest/who@example.com/index.ts":
        "export const api = { fetch: (_, env) => Response.json(env.user.claims.sub) };",
    });
    await home.ok(["package", "grant", "who@example.com", "--site", "example.com", "--yes"]);
    await home.certified("files.example.com", "app.example.com");
    expect(digest(await (await relay.fetch("https://files.example.com/large")).bytes())).toBe(digest(LARGE));
    const upload = await relay.fetch("https://app.example.com/", { method: "POST", body: LARGE });
    expect((await upload.json()).body).toBe(digest(LARGE));

    const socket = await openWebSocket();
    socket.send("hello");
    expect((await once(socket, "message"))[0].data).toBe("hello");
    socket.close();

    const api = "https://api.example.com/api/who@example.com/";
    expect(await (await relay.fetch(api, { token: await home.token("example.com") })).json()).toBe("alice");
    expect(await refusal(relay.fetch(api))).toBe("401 E_NO_TOKEN");
  });

  test("sees each visitor's true address, whatever the visitor claims", async () => {
    const claims = ["-H", "X-Forwarded-For: 192.168.1.5", "-H", "X-Real-IP: 192.168.1.5"];
    const { stdout } = await relay.curl("https://app.example.com/", ["--interface", "127.0.0.7", ...claims]);
    expect(JSON.parse(stdout).address).toBe("127.0.0.7");
  });

  test("a visitor through the relay is never one of the home's own network", async () => {
    home.write({ "sites/app.example.com.yml": `proxy: ${upstream.url.origin}\naccess: { from: [127.0.0.7] }` });
    const flags = ["--interface", "127.0.0.7", "-o", "/dev/null", "-w", "%{http_code}"];
    const statusAt = async (walnut) => (await walnut.curl("https://app.example.com/", flags)).stdout;
    await until(async () => (await statusAt(relay)) === "403");
    expect(await statusAt(home)).toBe("200");
    home.write({ "sites/app.example.com.yml": `proxy: ${upstream.url.origin}` });
  });

  test("the relay has neither its keys, nor its requests, nor its token", async () => {
    expect((await relay.admin("/certificates")).map(({ name }) => name)).not.toContain("example.com");
    expect(relay.output).not.toContain("files.example.com");
    const stored = ["walnut.db", "walnut.db-wal"].map((file) => readFileSync(join(relay.root, file), "latin1")).join();
    expect(stored).toContain(digest(home.relayToken));
    expect(stored + relay.output + home.output).not.toContain(home.relayToken);
  });

  test("it still serves its own ports, and the relay's own names win", async () => {
    expect(await (await home.fetch("https://example.com/")).text()).toContain("Walnut serves this page");
    expect(await text("https://own.example.com/")).toBe("the relay's own");
    expect((await relay.fetch("http://own.example.com/")).status).toBe(301);
  });

  test.each([
    ["example.com", "nas.lan"],
    ["example.com", "own.example.com"],
    ["own.example.com", "example.com"],
  ])("a connection for %s does not serve %s", async (servername, host) => {
    home.write({ "sites/nas.lan/index.html": "for the house only" });
    await home.certified("nas.lan");
    const session = connectHttp2(`https://127.0.0.1:${relay.httpsPort}`, { servername, ca: relay.ca });
    const [headers] = await once(session.request({ ":authority": host }), "response");
    session.destroy();
    expect(headers[":status"]).toBe(421);
  });

  test("a name that is not relayed keeps the home's own port", async () => {
    expect((await home.fetch("http://nas.lan/a")).headers.get("location")).toBe(`${home.origin("nas.lan")}/a`);
  });

  test("a visitor that has finished sending still gets all of its reply", async () => {
    const request = "GET /a HTTP/1.1\r\nHost: example.com\r\n\r\n";
    const socket = openSocket(relay.httpPort, undefined, { allowHalfOpen: true }).end(request);
    expect(await socket.ended).toStartWith("HTTP/1.1 301");
  });

  test("status and doctor show the link on both sides", async () => {
    expect(await home.ok(["status"])).toContain(
      `connected to the relay ${relay.origin("relay.test")}, for example.com`,
    );
    expect(await relay.ok(["relay", "list"])).toMatch(/pi +connected since .* 127.0.0.1 +\d+ +example.com, \*/);
    const detail = "the home pi (example.com, *.example.com) is connected from 127.0.0.1";
    expect(await relay.admin("/doctor")).toContainEqual({ check: "network", status: "ok", detail });
    const findings = (await home.admin("/doctor")).filter(({ check }) => ["network", "ports"].includes(check));
    expect(findings.map(({ status }) => status)).toEqual(["ok", "ok"]);
  });

  test("a name that leads elsewhere is to be pointed at the relay, not at an open port", async () => {
    await pebble.setDns("add-a", { host: "astray.example.com", addresses: ["127.0.0.9"] });
    home.write({ "sites/astray.example.com/index.html": "" });
    await until(() => /no new certificate for astray.*point the name at the relay/.test(home.output));
  });

  test("with port 80 blocked, another home proves its name by tls-alpn-01", async () => {
    const blocked = await startPebble(freePort(), { config: { tlsPort: relay.httpsPort } });
    const other = new Walnut({ env: blocked.env, files: { "sites/alpn.example.net/index.html": "" } });
    await relay.addHome("other", "alpn.example.net", other);
    await other.ok(["setup", "--domain", "example.test", "--email", "me@example.com", "--agree-tos"]);
    await relay.join(other);
    await other.start();
    await other.certified("alpn.example.net");
    expect(await other.admin("/certificates")).toContainEqual(expect.objectContaining({ challenge: "tls-alpn-01" }));
    expect((await relay.handshake("alpn.example.net", { ca: blocked.root })).authorized).toBe(true);
    await other.stop();
  });

  test("dynamic DNS does not pull a relayed name away", async () => {
    home.write({ "walnut.yml": `dynamic-dns: { address-url: "${upstream.url}" }` });
    home.process.kill("SIGHUP");
    await home.logged("dynamic DNS is stopped, as example.com must point at the relay");
    home.write({ "walnut.yml": "" });
  });

  test("the site comes back by itself after the relay dies", async () => {
    await relay.stop("SIGKILL");
    await home.logged("cannot reach the relay");
    expect((await home.admin("/status")).attention).toContainEqual(
      expect.objectContaining({ area: "network", level: "error" }),
    );
    await relay.start();
    await relay.connected("pi");
    expect(await text("https://example.com/")).toContain("Walnut serves this page");
  });

  test("a home that is stopping finishes its requests, and leaves new visitors to wait at the relay", async () => {
    const reply = relay.fetch("https://app.example.com/held", { keepalive: false });
    await held.arrived.promise;
    const stopped = home.stop();
    await until(async () => !(await relay.homeState("pi")).connected);
    held.released.resolve();
    expect((await reply).status).toBe(200);
    await stopped;
    await home.start();
    await relay.connected("pi");
  });

  test("the home's death ends its visitors' connections, and it comes back, with workers too", async () => {
    const socket = await relay.handshake("files.example.com");
    socket.write("GET /large HTTP/1.1\r\nHost: files.example.com\r\n\r\n");
    await once(socket, "readable");
    await home.stop("SIGKILL");
    await new Promise((resolve) => socket.resume().on("close", resolve));
    await until(async () =>
      (await relay.admin("/status")).attention.some(({ message }) => /pi .* has been away/.test(message)),
    );
    await home.start(["--workers", "2"]);
    await relay.connected("pi");
    const pages = await Promise.all(Array.from({ length: 20 }, () => text("https://example.com/")));
    expect(pages.filter((page) => !page.includes("Walnut serves this page"))).toEqual([]);
  });

  test("removing the home cuts its visitors off at once, and its token is refused", async () => {
    const socket = await openWebSocket();
    await Promise.all([relay.ok(["relay", "remove", "pi"]), new Promise((closed) => (socket.onclose = closed))]);
    expect((await relay.fetch("http://example.com/a", { keepalive: false })).status).toBe(404);
    await home.logged("does not know this token");
    expect(await home.ok(["relay", "leave"])).toBe(`Left ${relay.origin("relay.test")}.`);
    const { network, sites } = await home.admin("/status");
    expect(network).toEqual([]);
    expect(sites.map(({ url }) => url)).toContain(`${home.origin("example.com")}/`);
  });
});
