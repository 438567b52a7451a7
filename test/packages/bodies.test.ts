// What a body costs a package follows from its bytes, and a stranger's keeps no package down for its users.
import { expect, test } from "bun:test";
import { until } from "../harness/basics.ts";
import { BODIES } from "../harness/costly-bodies.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const walnut = await readyWalnut({
  files: {
    "packages/rest/hono@example.test/index.js": `import { Hono } from "hono";
      let [now, most] = [0, 0];
      const app = new Hono()
        .get("/pid", (c) => c.json(process.pid))
        .get("/most", (c) => c.json(most))
        .post("/public/exit", () => process.exit(1))
        .post("/public/note", async (c) => c.json(console.log("noted " + (await c.req.json())) ?? null))
        .post("/public/hold", async (c) => {
          most = Math.max(most, ++now);
          const body = await c.req.json();
          await Bun.sleep(50);
          now--;
          return c.json(body.length);
        })
        .post("/public/parse", async (c) => c.json(typeof (await c.env.parseBody(c.req.raw))));
      export { app as api, app as webhooks };`,
    "packages/rest/old@example.test/rest.js": `exports.create = (conf, deps, app) => app.get("/pid", (req, res) => res.json(process.pid));`,
    "sites/example.test.yml": "apis:\n  hono@example.test:\n  old@example.test:\n",
    "sites/roomy.test.yml": "apis:\n  hono@example.test:\n    memory: 1GB\n",
  },
});
const token = await walnut.token("example.test");
const url = (door, name, path, site = "example.test") => `https://${door}.${site}/${door}/${name}@example.test${path}`;
const get = async (name, path) => (await walnut.fetch(url("api", name, path), { token })).json();
const post = (to, { type, body }) => walnut.fetch(to, { method: "POST", headers: { "content-type": type }, body });

test.each(
  [
    ["api", "empty objects"],
    ["api", "far indexes", 100_000],
    ["webhooks", "short strings", 8_000_000],
    ["webhooks", "new keys"],
    ["webhooks", "form fields"],
    ["webhooks", "XML elements"],
  ].map(([door, kind, size]) => [door, kind, size]),
)("at the %s door, a body of %s is refused before a package parses it", async (door, kind, size) => {
  const body = BODIES[kind](size);
  for (const name of ["hono", "old"]) {
    const before = await get(name, "/pid");
    const { error } = await (await post(url(door, name, "/public/parse"), body)).json();
    expect(error).toEqual({ code: "E_TOO_LARGE", message: expect.stringContaining("64 MB, which grows") });
    expect(await get(name, "/pid")).toBe(before);
  }
});

test.each([
  ["a dictionary", () => Object.fromEntries(Array.from({ length: 140_000 }, (_, n) => [`key.num${n}`, `value${n}`]))],
  ["coordinates", () => Array(320_000).fill([12.3, 45.6])],
])("%s of nearly 4 MB is admitted", async (_, make) => {
  expect(await (await walnut.fetch(url("api", "hono", "/public/parse"), { json: make() })).json()).toBe("object");
});

test("more memory admits such a body", async () => {
  const reply = await post(url("api", "hono", "/public/parse", "roomy.test"), BODIES["empty objects"]());
  expect(await reply.json()).toBe("object");
});

test("large bodies that arrive at once take turns, and all are answered", async () => {
  const before = await get("hono", "/pid");
  const body = BODIES.records();
  const replies = Array.from({ length: 6 }, async () => (await post(url("api", "hono", "/public/hold"), body)).json());
  expect(await Promise.all(replies)).toEqual(Array(6).fill(JSON.parse(body.body).length));
  expect([await get("hono", "/most"), await get("hono", "/pid")]).toEqual([1, before]);
});

test("the server refuses to parse such a body for itself", async () => {
  const reply = post("https://api.cloud.example.test/api/walnut/login/codes", BODIES["empty objects"]());
  expect(await refusal(reply)).toBe("413 E_TOO_LARGE");
});

test("a large body that is cut short reaches no package, though its start is JSON", async () => {
  const socket = await walnut.handshake("api.example.test");
  const head = "Host: api.example.test\r\nContent-Type: application/json\r\nContent-Length: 100000";
  const logged = walnut.output.length;
  socket.end(`POST /api/hono@example.test/public/note HTTP/1.1\r\n${head}\r\n\r\n${"1".padEnd(50_000)}`);
  await new Promise((closed) => socket.resume().on("close", closed));
  await walnut.fetch(url("api", "hono", "/public/note"), { json: 2 });
  await walnut.logged("noted 2");
  expect(walnut.output.slice(logged)).not.toContain("noted 1");
});

test("unfinished bodies are held up to a limit, and then the oldest gives way", async () => {
  const path = "/webhooks/hono@example.test/public/parse";
  const [sockets, replies] = [[], []];
  const start = Buffer.alloc(7.5 * 1024 * 1024, " ");
  for (let index = 0; index < 18; index++) {
    const socket = await walnut.handshake("webhooks.example.test");
    sockets.push(socket.on("data", (reply) => (replies[index] = `${replies[index] ?? ""}${reply}`)));
    const head = `Host: webhooks.example.test\r\nContent-Type: application/json\r\nContent-Length: ${start.length + 1}`;
    socket.write(`POST ${path} HTTP/1.1\r\n${head}\r\n\r\n`);
    await new Promise((sent) => socket.write(start, sent));
  }
  await until(() => replies[0]?.includes("limit of 128 MB"));
  expect(replies[0]).toStartWith("HTTP/1.1 503");
  sockets.at(-1).write("1");
  await until(() => replies[17]?.includes('"number"'));
  expect(Object.keys(replies)).toEqual(["0", "17"]);
  for (const socket of sockets) socket.destroy();
});

test("failures that strangers cause hold back strangers, and no user", async () => {
  const crash = () => refusal(walnut.fetch(url("api", "hono", "/public/exit"), { json: {} }));
  const outcomes = [];
  while (outcomes.length < 8 && !outcomes.includes("503 E_UNAVAILABLE")) {
    outcomes.push(await crash());
    expect(await get("hono", "/pid")).toBeNumber();
  }
  expect(outcomes).toContain("503 E_UNAVAILABLE");
});
