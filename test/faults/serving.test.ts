import { beforeAll, expect, test } from "bun:test";
import { once } from "node:events";
import { readdirSync, readlinkSync, rmSync } from "node:fs";
import { connect } from "node:http2";
import { join } from "node:path";
import { atEnd, lacks, run, until } from "../harness/basics.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const PACKAGE = `const id = crypto.randomUUID();
export const api = { fetch: () => Response.json(id) };
export const webhooks = api;
export const assets = { async fetch(request) {
  console.log("package reads");
  console.log(await request.text().then(() => "package got it whole", () => "package lost it"));
  return new Response("");
} };`;

const APP = `export default { async fetch(request) {
  if (request.method === "GET") return new Response(String(process.pid));
  console.log("app reads");
  console.log(await request.text().then(() => "app got it whole", () => "app lost it"));
  return new Response("");
} };`;

const API = "api.example.test/api/a@example.com/public/x";

let walnut;
const get = (url) => refusal(walnut.fetch(`https://${url}`));
const count = (text) => walnut.output.split(text).length - 1;

function openFiles() {
  const folder = `/proc/${walnut.process.pid}/fd`;
  return readdirSync(folder).flatMap((name) => {
    try {
      return readlinkSync(join(folder, name));
    } catch {
      return [];
    }
  });
}

/** Starts a POST that never gets its whole body, and resolves with a function that drops the connection. */
async function startUpload(protocol, url) {
  const { host, pathname } = new URL(`https://${url}`);
  if (protocol === "HTTP/2") {
    const session = connect(`https://127.0.0.1:${walnut.httpsPort}`, { servername: host, ca: walnut.ca });
    const headers = { ":method": "POST", ":authority": host, ":path": pathname, "content-type": "application/json" };
    const stream = session.request(headers).on("error", () => {});
    await new Promise((sent) => stream.write("[1]", sent));
    return () => session.destroy();
  }
  const socket = await walnut.handshake(host);
  const head = `POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked`;
  await new Promise((sent) => socket.write(`${head}\r\n\r\n3\r\n[1]\r\n`, sent));
  return () => socket.destroy();
}

beforeAll(async () => {
  walnut = await readyWalnut({
    files: {
      "sites/example.test/index.html": "home",
      "sites/example.test/cold.html": "cold",
      "sites/example.test/large.bin": Buffer.alloc(40_000_000),
      "sites/example.test.yml": "apis:\n  a@example.com:\n",
      "packages/rest/a@example.com/index.js": PACKAGE,
      "sites/example.test#app": "app: ../app",
      "app/index.js": APP,
      "sites/example.test#named": "pages: ../named",
      "named/index.html": "named",
      "sites/example.test#own/index.html": "own",
    },
  });
});

test.each([
  ["named", "named", "there is no folder"],
  ["own", "sites/example.test#own", "example.test#own is no longer in sites/"],
])("the deleted folder of the site %s is logged, and served again once it is back", async (name, folder, cause) => {
  expect(await get(`example.test/${name}/`)).toBe(`200 ${name}`);
  rmSync(join(walnut.root, folder), { recursive: true });
  await until(async () => (await get(`example.test/${name}/`)).startsWith("404"));
  await walnut.logged(cause);
  expect(await get("example.test/")).toBe("200 home");
  walnut.write({ [`${folder}/index.html`]: "back" });
  await until(async () => (await get(`example.test/${name}/`)) === "200 back");
});

test.each([
  ["HTTP/1.1", "package", "assets.example.test/assets/a@example.com/public/x"],
  ["HTTP/2", "package", "assets.example.test/assets/a@example.com/public/x"],
  ["HTTP/1.1", "app", "example.test/app/"],
  ["HTTP/2", "app", "example.test/app/"],
])("an upload that vanishes over %s never looks whole to the %s", async (protocol, reader, url) => {
  const [reads, losses] = [count(`${reader} reads`), count(`${reader} lost it`)];
  const vanish = await startUpload(protocol, url);
  await until(() => count(`${reader} reads`) > reads);
  vanish();
  await until(() => count(`${reader} lost it`) > losses || count("got it whole") > 0);
  expect(count("got it whole")).toBe(0);
});

test("clients that vanish leave no file open and no error in the log", async () => {
  for (const protocol of ["HTTP/1.1", "HTTP/2"]) {
    for (const url of [API, API.replaceAll("api", "webhooks")]) (await startUpload(protocol, url))();
  }
  const socket = await walnut.handshake("example.test");
  socket.write("GET /large.bin HTTP/1.1\r\nHost: example.test\r\n\r\n");
  await once(socket, "readable");
  const isSending = () => openFiles().some((path) => path.endsWith("large.bin"));
  expect(isSending()).toBe(true);
  socket.destroy();
  await until(() => !isSending());
  expect(await get(API)).toStartWith("200");
  expect(walnut.output.match(/.*"level":"error".*/g)).toBeNull();
});

test.skipIf(lacks("prlimit"))(
  "with no free file descriptors, what needs none is served, and all recovers",
  async () => {
    // One connection carries every request, since no other could be accepted.
    const session = connect(`https://127.0.0.1:${walnut.httpsPort}`, {
      servername: "example.test",
      ca: walnut.ca,
    });
    atEnd(() => session.destroy());
    async function ask(url) {
      const { host, pathname } = new URL(`https://${url}`);
      const stream = session.request({ ":authority": host, ":path": pathname });
      const [head] = await once(stream, "response");
      return `${head[":status"]} ${(await Array.fromAsync(stream)).join("")}`;
    }
    const running = () => Promise.all(["example.test/", API, "example.test/app/"].map(ask));
    const before = await running();
    expect(before.map((reply) => reply.slice(0, 3))).toEqual(["200", "200", "200"]);

    const limitFiles = (limit) => run(["prlimit", `--pid=${walnut.process.pid}`, `--nofile=${limit}:`]);
    await limitFiles(3);
    const waiting = walnut.raw("example.test", "GET /cold HTTP/1.1", "Host: example.test");
    await walnut.logged("EMFILE");
    // Long enough for files, packages and apps each to be checked for changes.
    for (const end = performance.now() + 1500; performance.now() < end; await Bun.sleep(100)) {
      expect(await running()).toEqual(before);
    }
    expect(await ask("example.test/cold")).toMatch(/^503 .*too many open files/);

    await limitFiles(1024);
    expect(await waiting).toEndWith("cold");
    expect(await get("example.test/cold")).toBe("200 cold");
    expect(await running()).toEqual(before);
  },
);
