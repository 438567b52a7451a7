// A home in a network namespace that takes no connection, whose wire is cut under traffic. Run by "make test-outages",
// as root and in a namespace of its own, since it takes minutes and changes routes.
import { beforeAll, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { atEnd, run, until } from "../harness/basics.ts";
import { openSocket, startRelay } from "../harness/relayed.ts";

const NAMESPACE = `walnut-home-${process.pid}`;
const [RELAY, HOME, MOVED] = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];
const LARGE = randomBytes(60_000_000);
const digest = (bytes) => Bun.CryptoHasher.hash("sha256", bytes, "hex");

async function ip(line) {
  const { code, stderr } = await run(["ip", ...line.split(" ")]);
  if (code !== 0) throw new Error(`ip ${line}: ${stderr}`);
}

let relay, home;
const wire = (state) => ip(`link set to-home ${state}`);
const isUp = async () => (await (await relay.fetch("https://home.test/", { keepalive: false })).text()) === "at home";
const connections = () => home.output.split("connected to the relay").length - 1;

beforeAll(async () => {
  await ip("link set lo up");
  await ip(`netns add ${NAMESPACE}`);
  atEnd(() => ip(`netns delete ${NAMESPACE}`));
  await ip(`link add to-home type veth peer name to-relay netns ${NAMESPACE}`);
  await ip(`address add ${RELAY}/24 dev to-home`);
  for (const line of [`address add ${HOME}/24 dev to-relay`, "link set to-relay up", "link set lo up"]) {
    await ip(`-n ${NAMESPACE} ${line}`);
  }
  await wire("up");

  relay = await startRelay({ env: { WALNUT_LISTEN: "0.0.0.0" } });
  home = await relay.addHome("pi", "home.test,*.home.test");
  home.write({ "sites/home.test/index.html": "at home", "sites/home.test/large": LARGE });
  await home.ok(["setup", "--domain", "home.test"]);
  relay.ca += `\n${await home.ok(["cert", "root"])}`;
  await home.start([], ["ip", "netns", "exec", NAMESPACE]);
  await home.certified();
  await home.ok([...relay.joinArgs.slice(0, -1), `${RELAY}:${relay.httpsPort}`], {
    env: { WALNUT_TOKEN: home.relayToken },
  });
});

test("the home takes no connection, and is served all the same", async () => {
  const direct = openSocket(home.httpsPort, undefined, { host: HOME });
  await direct.ended;
  expect([direct.failure, await isUp()]).toEqual(["ECONNREFUSED", true]);
});

test("a download outlasts a short cut, whole", async () => {
  const socket = await relay.handshake("home.test");
  socket.write("GET /large HTTP/1.1\r\nHost: home.test\r\nConnection: close\r\n\r\n");
  await once(socket, "readable");
  await wire("down");
  const chunks = [];
  const closed = once(
    socket.on("data", (chunk) => chunks.push(chunk)),
    "close",
  );
  await Bun.sleep(6000);
  expect(Buffer.concat(chunks).length).toBeLessThan(LARGE.length);
  await wire("up");
  await closed;
  expect([digest(Buffer.concat(chunks).subarray(-LARGE.length)), connections()]).toEqual([digest(LARGE), 1]);
});

test("an idle link stays up", async () => {
  await Bun.sleep(50_000);
  expect([await isUp(), connections()]).toEqual([true, 1]);
});

test("both sides notice a long cut under traffic, and the site comes back with nothing left over", async () => {
  let visiting = true;
  const visitors = Array.from({ length: 8 }, async () => {
    while (visiting) await isUp().catch(() => Bun.sleep(100));
  });
  await Bun.sleep(500);
  await wire("down");
  await until(() => home.output.includes("was lost") && relay.output.includes("no longer connected"), "both", 60_000);
  expect((await relay.fetch("http://home.test/")).status).toBe(503);
  await wire("up");
  await until(isUp);
  visiting = false;
  await Promise.all(visitors);
  await until(async () => (await relay.homeState("pi")).visitors === 0, "the old lines to end", 120_000);
});

test("the home comes back from a new address", async () => {
  await ip(`-n ${NAMESPACE} address delete ${HOME}/24 dev to-relay`);
  await ip(`-n ${NAMESPACE} address add ${MOVED}/24 dev to-relay`);
  await until(async () => (await relay.homeState("pi")).address === MOVED, "the new address", 60_000);
  expect(await isUp()).toBe(true);
});
