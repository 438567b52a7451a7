import { beforeAll, expect, test } from "bun:test";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, PROJECT, until } from "../harness/basics.ts";
import { readyWalnut } from "../harness/walnut.ts";

const ID = "app@example.test";
const FOLDER = `packages/rest/${ID}`;
const INDEX = `import { get } from "node:http";
import axios from "axios";
import { Hono } from "hono";
import { HTTPException } from "hono/http-exception";
import { proxy } from "hono/proxy";
import { streamSSE } from "hono/streaming";
import { z } from "zod";
import wasm from "./empty.wasm";
import png from "./dot.png";
import csv from "./rows.csv";
import html from "./mail.html";
import { utf16, ansi } from "./excel.js";
import note from "./note.tpl" with { type: "text" };
import { view } from "./view.tsx";
export const api = new Hono().basePath("/public")
  .get("/files", (c) => c.json({ wasm: WebAssembly.validate(wasm), png: [...png], csv, utf16, ansi, html, note, view }))
  .get("/zod", (c) => c.json({ value: z.object({ age: z.number() }).parse({ age: "x" }) }))
  .get("/refused", async (c) => c.json(await c.env.data.collection("notes").find()))
  .get("/throw/:status", (c) => { throw new HTTPException(Number(c.req.param("status")), { message: "not yours" }); })
  .get("/proxy", (c) => proxy(c.env.config.url + "/echo"))
  .get("/axios", async (c) => c.json(await axios.post(c.req.query("url"), { n: 1 }, { timeout: 20000 }).then(({ data }) => data, ({ code }) => code)))
  .get("/http", async (c) => c.json(await new Promise((done) => get(c.env.config.url + "/echo", (reply) => done(reply.resume().statusCode)))))
  .get("/read/:path", async (c) => c.json(await fetch(c.env.config.url + "/" + c.req.param("path")).then((reply) => reply.text()).catch(({ code }) => code)))
  .get("/events", (c) => streamSSE(c, async (stream) => {
    while (!stream.aborted) await stream.writeSSE({ data: "tick" }).then(() => stream.sleep(20));
    console.log("the listener left");
  }));`;

let walnut, outside;
const call = (path, init) => walnut.fetch(`https://api.example.test/api/${ID}/public/${path}`, init);
const json = async (path) => (await call(path)).json();
const lineWith = (text) => until(() => walnut.output.split("\n").find((line) => line.includes(text)), text, 10_000);

/** Copies one of the project's own npm packages, with all that it needs. */
function install(name) {
  const [from, to] = [PROJECT, join(walnut.root, FOLDER)].map((folder) => join(folder, "node_modules", name));
  if (existsSync(to) || !existsSync(from)) return;
  cpSync(from, to, { recursive: true, filter: (path) => !/\.([cm]?ts|map)$/.test(path) });
  Object.keys(JSON.parse(readFileSync(join(from, "package.json"), "utf8")).dependencies ?? {}).forEach(install);
}

async function* drip() {
  for (let drop = 0; drop < 15; drop++) yield await Bun.sleep(100).then(() => ".");
}

beforeAll(async () => {
  outside = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const { pathname } = new URL(request.url);
      if (pathname === "/moved") return Response.redirect("/echo", 307);
      if (pathname === "/drip") return new Response(drip());
      if (pathname === "/silent") return new Promise(() => {});
      return Response.json({ method: request.method, body: await request.text() });
    },
  });
  atEnd(() => outside.stop(true));
  const url = outside.url.origin;
  const grant = { allow: ["fetch"], config: { url }, fetch: { hosts: [url], timeout: "1s" } };
  walnut = await readyWalnut({ files: { "sites/example.test.yml": JSON.stringify({ apis: { [ID]: grant } }) } });
  ["axios", "zod"].forEach(install);
  walnut.write({
    [`${FOLDER}/empty.wasm`]: "\0asm\x01\0\0\0",
    [`${FOLDER}/dot.png`]: Buffer.from([137, 80, 255]),
    [`${FOLDER}/rows.csv`]: "\ufeffa,é\r\n",
    [`${FOLDER}/utf16.tsv`]: Buffer.from("\ufeffa\té\r\n", "utf16le"),
    [`${FOLDER}/ansi.csv`]: Buffer.from("a,é\r\n", "latin1"),
    [`${FOLDER}/excel.js`]:
      'export { default as utf16 } from "./utf16.tsv"; export { default as ansi } from "./ansi.csv";',
    [`${FOLDER}/mail.html`]: '<img src="absent.png">',
    [`${FOLDER}/note.tpl`]: "Dear",
    [`${FOLDER}/view.tsx`]: 'export const view = String(<p>{"<"}</p>);',
    [`${FOLDER}/tsconfig.json`]: '{"compilerOptions": {"jsx": "react-jsx", "jsxImportSource": "hono/jsx"}}',
    [`${FOLDER}/index.js`]: INDEX,
  });
});

test("an imported file is its content, and hono/jsx is supplied", async () => {
  const texts = { csv: "a,é\r\n", html: '<img src="absent.png">', note: "Dear", view: "<p>&lt;</p>" };
  expect(await json("files")).toEqual({
    wasm: true,
    png: [137, 80, 255],
    ...texts,
    utf16: "a\té\r\n",
    ansi: texts.csv,
  });
});

test.each([
  ["zod", "expected number", /"17 \| .*index.js:17/],
  ["refused", "E_NOT_GRANTED", /"18 \| .*index.js:18/],
])("the log has the message and the package's line of an error: %s", async (path, words, place) => {
  expect((await call(path)).status).toBe(500);
  expect(await lineWith(words)).toMatch(place);
});

test("an HTTPException keeps its message, unless it is a 5xx", async () => {
  expect((await json("throw/403")).error).toMatchObject({ code: "E_FORBIDDEN", message: "not yours" });
  expect((await json("throw/500")).error.message).not.toContain("not yours");
});

test("axios, node:http and hono/proxy go through fetch, and so by the grant", async () => {
  expect(await json(`axios?url=${outside.url}moved`)).toEqual({ method: "POST", body: '{"n":1}' });
  expect(await json("axios?url=http://127.0.0.1:1/")).toBe("E_NOT_GRANTED");
  expect(await json("http")).toBe(200);
  expect(await json("proxy")).toEqual({ method: "GET", body: "" });
});

test("the timeout of fetch counts silence, and is logged", async () => {
  expect(await Promise.all([json("read/drip"), json("read/silent")])).toEqual([".".repeat(15), "E_TIMEOUT"]);
  expect(await lineWith("fetch.timeout")).toContain(ID);
});

test("a listener that leaves is no error", async () => {
  const [from, tab] = [walnut.output.length, new AbortController()];
  await (await call("events", { signal: tab.signal })).body.getReader().read();
  tab.abort();
  await lineWith("the listener left");
  await call("files");
  expect(walnut.output.slice(from)).not.toMatch(/error/i);
});

test("a module that is not supplied is named, with how to get it", async () => {
  walnut.write({
    "packages/rest/ssg@example.test/index.js": 'export * from "hono/ssg";',
    "sites/ssg.test.yml": "apis:\n  ssg@example.test:",
  });
  const { stdout } = await walnut.cli(["check"]);
  expect(stdout).toMatch(/index\.js( line 1)?: Could not resolve: "hono\/ssg"; run "npm install hono"/);
});
