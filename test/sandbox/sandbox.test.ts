import { beforeAll, describe, expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, tempFolder, until } from "../harness/basics.ts";
import { readyWalnut } from "../harness/walnut.ts";

const outside = tempFolder({ "secret.txt": "private words" });
let connections = 0;
const listener = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { open: () => void connections++, data() {} } });
atEnd(() => listener.stop(true));

const secret = JSON.stringify(join(outside, "secret.txt"));
const ATTEMPTS = {
  "read a file": `require("node:fs").readFileSync(${secret})`,
  "read a file in the background": `Bun.file(${secret}).text()`,
  "look at a file": `require("node:fs").statSync(${secret})`,
  "write a file": `Bun.write(${secret} + ".new", "x")`,
  "open a database": `new (require("bun:sqlite").Database)(${secret} + ".db").run("create table t (a)")`,
  connect: `Bun.connect({ hostname: "127.0.0.1", port: ${listener.port}, socket: { data() {} } })`,
  listen: `Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } })`,
  "use UDP": `Bun.udpSocket({ hostname: "127.0.0.1" })`,
  "start a process": `Bun.spawnSync(["/bin/true"])`,
  "signal the host": "process.kill(process.ppid, 0)",
};

const answering = (expression) => `export const api = { fetch: async (request, env) => Response.json(${expression}) };`;
const UNRULY = `
const hoard = [];
export const api = { async fetch(request) {
  const what = request.url.split("/").pop();
  if (what === "throw") throw new Error("private detail");
  if (what === "exit") process.exit(3);
  if (what === "print") console.log("hello\\nfrom inside", { a: 1 });
  while (what === "spin");
  while (what === "leak") { hoard.push(Buffer.alloc(4 << 20, 1)); await Bun.sleep(5); }
  return Response.json(process.pid);
} };`;

const PACKAGES = {
  "probe/index.js": `
    const attempts = [${Object.values(ATTEMPTS).map((code) => `async () => ${code}`)}];
    ${answering(`await attempts[request.url.split("/").pop()]().then(() => "allowed", () => "refused")`)}`,
  "environment/index.js": answering("Object.keys(process.env)"),
  "hono/index.ts": `
    import { Hono } from "hono";
    import type { Env } from "walnut";
    export const api = new Hono<{ Bindings: Env }>().get("/public/x", async (c) =>
      c.json([new Date(0).toLocaleString("en-GB", { timeZone: "Asia/Tokyo" }), (await crypto.subtle.digest("SHA-256", new Uint8Array())).byteLength]));`,
  "commonjs/package.json": '{ "main": "lib/main.cjs" }',
  "commonjs/lib/main.cjs": `const { Hono } = require("hono"); exports.api = new Hono().get("/public/x", (c) => c.json(require("word")));`,
  "commonjs/node_modules/word/index.js": 'module.exports = "brought along";',
  "own-hono/index.js": `import { version } from "hono"; ${answering("version")}`,
  "own-hono/node_modules/hono/index.js": 'export const version = "its own";',
  "ungranted/index.js": answering(`await env.data.collection("a").find().catch((error) => error.code)`),
  "changing/index.js": answering("1"),
  "broken/index.ts": "export const api = {\n  oops oops\n};",
  ...Object.fromEntries(["throw", "exit", "spin", "leak", "loop", "calm"].map((name) => [`${name}/index.js`, UNRULY])),
};

let walnut;
const call = (name, path = "x") => walnut.fetch(`https://api.example.test/api/${name}@example.com/public/${path}`);
const value = async (name, path) => (await call(name, path)).json();

beforeAll(async () => {
  const names = new Set(Object.keys(PACKAGES).map((path) => path.split("/")[0]));
  const grants = [...names].map((name) => `  ${name}@example.com: ${name === "spin" ? "{ timeout: 3s }" : ""}\n`);
  const files = Object.entries(PACKAGES).map(([path, text]) => [
    `packages/rest/${path.replace("/", "@example.com/")}`,
    text,
  ]);
  walnut = await readyWalnut({
    files: { ...Object.fromEntries(files), "sites/example.test.yml": `apis:\n${grants.join("")}` },
  });
});

describe("a package", () => {
  test.each(Object.keys(ATTEMPTS).map((name, index) => [name, index]))("cannot %s", async (_, index) => {
    expect(await value("probe", index)).toBe("refused");
    expect(connections).toBe(0);
  });

  test("sees none of the host's variables", async () => {
    expect((await value("environment")).filter((name) => /WALNUT|PATH/.test(name))).toEqual([]);
  });

  test("may be TypeScript, ESM or CommonJS, with or without node_modules", async () => {
    expect(await value("hono")).toEqual(["01/01/1970, 09:00:00", 32]);
    expect(await value("commonjs")).toBe("brought along");
    expect(await value("own-hono")).toBe("its own");
  });

  test("gets E_NOT_GRANTED from a capability that it was not allowed", async () => {
    expect(await value("ungranted")).toBe("E_NOT_GRANTED");
  });

  test("that does not build is reported by check, with its line", async () => {
    expect(await walnut.cli(["check"])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("broken@example.com: index.ts line 2"),
    });
  });

  test("reloads when it changes", async () => {
    expect(await value("changing")).toBe(1);
    walnut.write({ "packages/rest/changing@example.com/index.js": answering("2") });
    await until(async () => (await value("changing")) === 2);
  });

  test("has its console output logged under its name", async () => {
    await call("calm", "print");
    await walnut.logged('"message":"hello\\nfrom inside { a: 1 }","site":"example.test","package":"calm@example.com"');
  });
});

describe("a package that misbehaves", () => {
  test.each([
    ["throw", "index.js:5"],
    ["exit", "exit@example.com failed"],
    ["spin", "blocked for over 3 s"],
    ["leak", "more memory than its limit of 128 MB"],
  ])("fails only its own callers, and recovers: %s", async (name, cause) => {
    const bystander = await value("calm");
    const reply = await call(name, name);
    expect(reply.status).toBeGreaterThanOrEqual(500);
    expect(await reply.text()).not.toContain("private detail");
    await walnut.logged(cause);
    expect(await value("calm")).toBe(bystander);
    await until(async () => (await call(name)).ok);
  });

  test("again and again is restarted with backoff", async () => {
    const reply = await until(async () => [await call("loop", "exit")].find(({ status }) => status === 503));
    expect(Number(reply.headers.get("retry-after"))).toBeGreaterThan(0);
    await until(async () => (await call("loop")).ok);
  });
});

test("no package outlives the host", async () => {
  const status = `/proc/${await value("calm")}/status`;
  expect(readFileSync(status, "utf8")).toMatch(/^Seccomp:\s+2/m);
  await walnut.stop("SIGKILL");
  await until(() => !existsSync(status) || /^State:\s+Z/m.test(readFileSync(status, "utf8")));
});
