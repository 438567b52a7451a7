import { beforeAll, describe, expect, test } from "bun:test";
import { X509Certificate } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, lacks, PROJECT, tempFolder, until } from "../harness/basics.ts";
import { addGreenlock, certbotTree } from "../harness/old-servers.ts";
import { withPebble } from "../harness/pebble.ts";
import { Walnut } from "../harness/walnut.ts";

const APP = `const db = require("../db.js");
const request = require("@root/request");
module.exports = (server) => {
  const { port } = server.address();
  server.listen(443).onClose(() => {});
  server.on("request", (req, res) => {
    if (req.url === "/throw") throw new Error("a listener's mistake");
    if (req.url === "/own") return require("node:timers/promises").setTimeout(10).then(() => res.end("its own listener"));
  });
  return async (req, res) => {
    if (req.url.startsWith("/ask/")) return res.end((await request("http://127.0.0.1:" + req.url.slice(5))).body);
    res.end(db.name + " at " + port);
  };
};`;

describe.skipIf(lacks("certbot", "pebble"))("moving in from certbot and RosterServer", () => {
  const walnut = new Walnut();
  const text = async (url) => (await walnut.fetch(url)).text();
  const served = async (name) => (await walnut.handshake(name)).getPeerCertificate().serialNumber;
  const serialIn = (folder, name) => {
    const [path] = new Bun.Glob(`**/${name}/fullchain.pem`).scanSync({ cwd: folder, absolute: true, onlyFiles: false });
    return new X509Certificate(readFileSync(path)).serialNumber;
  };
  let certbot, roster, report;

  beforeAll(async () => {
    const pebble = await withPebble(walnut);
    certbot = await certbotTree(pebble, walnut.httpPort, ["example.org"]);
    roster = tempFolder({
      "www/example.org/index.html": "the page",
      "www/shop.example.org/index.js": APP,
      "www/db.js": 'exports.name = "the shop";',
    });
    cpSync(join(PROJECT, "node_modules/@root/request"), join(roster, "node_modules/@root/request"), {
      recursive: true,
    });
    await addGreenlock(roster, pebble, walnut.httpPort, {
      subject: "shop.example.org",
      altnames: ["shop.example.org"],
    });
    await walnut.ok(["import", certbot]);
    report = await walnut.json(["import", join(roster, "www")]);
    await walnut.ok(["setup", "--domain", "example.org", "--email", "me@example.com", "--agree-tos"]);
    await walnut.start();
  });

  test("serves both, each with the certificate that it had", async () => {
    expect(report).toMatchObject({ formats: ["RosterServer", "Greenlock"], problems: [] });
    expect([await text("https://example.org/"), await text("https://shop.example.org/")]).toEqual([
      "the page",
      "the shop at 443",
    ]);
    expect([await served("example.org"), await served("shop.example.org")]).toEqual([
      serialIn(certbot, "example.org"),
      serialIn(roster, "shop.example.org"),
    ]);
  });

  test("an app's own request listener comes first, and @root/request works", async () => {
    const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("an answer") });
    atEnd(() => server.stop(true));
    expect(await text("https://shop.example.org/own")).toBe("its own listener");
    expect((await walnut.fetch("https://shop.example.org/throw")).status).toBe(500);
    expect(await text(`https://shop.example.org/ask/${server.port}`)).toBe("an answer");
  });

  test("a second import does not undo a renewal", async () => {
    await walnut.ok(["cert", "renew", "example.org"]);
    await until(async () => (await served("example.org")) !== serialIn(certbot, "example.org"));
    const renewed = await served("example.org");
    const { items } = await walnut.json(["import", certbot]);
    expect(items).toContainEqual(expect.objectContaining({ kind: "certificate", result: "skipped" }));
    expect(await served("example.org")).toBe(renewed);
  });
});
