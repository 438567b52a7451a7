import { beforeAll, expect, test } from "bun:test";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { io } from "socket.io-client";
import { atEnd, PROJECT, tempFolder, until } from "../harness/basics.ts";
import { isAlive } from "../harness/processes.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const CHAT = `const express = require("express");
const { Server } = require("socket.io");
module.exports = (server) => {
  new Server(server).on("connection", (socket) => socket.on("shout", (text, reply) => reply(text.toUpperCase())));
  return express().use(express.json()).post("/who", (req, res) =>
    res.json({ body: req.body, ip: req.ip, secure: req.secure, env: Object.keys(process.env).filter((name) => /^WALNUT/.test(name)) }));
};`;

const counter = (word) => `import { writeFileSync } from "node:fs";
export default async () => (req, res) => {
  if (req.url === "/throw") throw new Error("a handler's mistake");
  if (req.url === "/crash") return void setTimeout(() => { throw new Error("the app's own mistake"); });
  writeFileSync("data.json", JSON.stringify(Math.random()));
  setTimeout(() => res.end("${word} " + process.pid), 20);
};`;

const EVERY_API = `import { builtinModules } from "node:module";
export default { async fetch() {
  for (const name of builtinModules) await import(name);
  const page = await new HTMLRewriter().on("b", { element: (b) => b.remove() }).transform(new Response("a<b>b</b>")).text();
  const month = new Date(0).toLocaleDateString("de", { month: "long", timeZone: "UTC" });
  return new Response([page, month, Bun.markdown.html("*c*").trim(), await Bun.password.verify("d", await Bun.password.hash("d"))].join());
} };`;

let walnut, apps;
const text = (url) => refusal(walnut.fetch(`https://${url}`));

beforeAll(async () => {
  apps = tempFolder({
    "chat/index.js": CHAT,
    "every/index.js": EVERY_API,
    "fetch/index.ts": "export default { fetch: (request: Request): Response => new Response(request.url) };",
  });
  symlinkSync(join(PROJECT, "node_modules"), join(apps, "chat/node_modules"));
  walnut = await readyWalnut({
    files: {
      "sites/example.test": `app: ${apps}/chat`,
      "sites/example.test#every": `app: ${apps}/every`,
      "sites/example.test#fetch": `app: ${apps}/fetch`,
      "sites/own.example.test.yml": "app: ./own.example.test",
      "sites/own.example.test/index.mjs": counter("one"),
    },
  });
});

test("Express sees the client's address and HTTPS, and none of Walnut's variables", async () => {
  const reply = await walnut.fetch("https://example.test/who", { json: { a: 1 } });
  expect(await reply.json()).toEqual({ body: { a: 1 }, ip: "127.0.0.1", secure: true, env: [] });
});

test.each([["polling"], ["websocket"], ["polling,websocket"]])("Socket.IO works over %s", async (names) => {
  await walnut.ok(["site", "add", "localhost", "--app", join(apps, "chat")]);
  await walnut.certified("localhost");
  const transports = names.split(",");
  const socket = io(walnut.origin("localhost"), { transports, ca: walnut.ca, reconnection: false, forceNew: true });
  atEnd(() => socket.close());
  await Promise.race([once(socket, "connect"), once(socket, "connect_error").then(([error]) => Promise.reject(error))]);
  await until(() => socket.io.engine.transport.name === transports.at(-1));
  expect(await socket.emitWithAck("shout", "hello")).toBe("HELLO");
});

test("an export with fetch is served, less the site's mount", async () => {
  expect(await text("example.test/fetch/a?b")).toBe(`200 ${walnut.origin("example.test")}/a?b`);
});

test("an app that crashes is started again, and its error is in the log", async () => {
  const before = await text("own.example.test/");
  expect(await text("own.example.test/throw")).toStartWith("500");
  expect(await text("own.example.test/")).toBe(before);
  const crash = walnut.fetch("https://own.example.test/crash", { method: "POST" });
  expect(await refusal(crash)).toBe("502 E_UPSTREAM");
  await walnut.logged("the app's own mistake");
  await walnut.logged("starting it again");
  const after = await text("own.example.test/");
  expect(after).toStartWith("200 one");
  expect(after).not.toBe(before);
});

test("new code restarts an app with no request lost, and its own data files do not", async () => {
  const replies = new Set([await text("own.example.test/")]);
  walnut.write({ "sites/own.example.test/index.mjs": counter("two") });
  while (![...replies].at(-1).includes("two")) replies.add(await text("own.example.test/"));
  // Long enough for the folder to be looked at again.
  for (let n = 0; n < 60; n++) replies.add(await text("own.example.test/"));
  expect([...replies].map((reply) => reply.slice(0, 7))).toEqual(["200 one", "200 two"]);
});

test("an app that cannot start is a 502 and a problem, until it is mended", async () => {
  walnut.write({ "sites/own.example.test/index.mjs": "export default 5;" });
  await until(async () => (await text("own.example.test/")) === "502 E_UPSTREAM");
  await walnut.logged("index.mjs must export (server)");
  expect((await walnut.cli(["check"])).stdout).toContain("the app of own.example.test exited with code 1");
  walnut.write({ "sites/own.example.test/index.mjs": counter("three") });
  await until(async () => (await text("own.example.test/")).startsWith("200 three"));
});

test("an app has the APIs that Walnut itself never uses", async () => {
  expect(await text("example.test/every/")).toBe("200 a,Januar,<p><em>c</em></p>,true");
});

test("an app ends with Walnut, even when that is killed", async () => {
  const alive = () => [...walnut.output.matchAll(/"app started".*"pid":(\d+)/g)].map(([, pid]) => pid).filter(isAlive);
  // An app answers a moment before its start is logged.
  await until(() => alive().length === 5, "five apps to run");
  await walnut.stop("SIGKILL");
  await until(() => alive().length === 0, "the apps to end");
});
