// No spelling of a path, and no header that a client sends, reaches what the gate refuses.
import { beforeAll, expect, test } from "bun:test";
import { createServer } from "node:net";
import { posix } from "node:path";
import * as fc from "fast-check";
import { atEnd, freePort } from "../harness/basics.ts";
import { readyWalnut } from "../harness/walnut.ts";

const RUNS = Number(process.env.RUNS ?? 600);
const NAMES = ["open", "open", "OPEN", "%6fpen", "open.", "secret", "app", "x", ""];
const DOTS = [
  "..",
  ".",
  "%2e%2e",
  ".%2E",
  "%252e%252e",
  "..;",
  "..;a",
  "..%20",
  "..%00",
  "%c0%ae%c0%ae",
  "..%09",
  "%u002e.",
];
const JOINS = ["/", "/", "/", "//", "\\", "%2f", "%2F", "%5c", "%252f", ";", ";/", "%3b/", "%3f/", "#/", "?/"];
const HEADERS = ["Remote-User", "remote_user", "REMOTE.USER", "Remote-Email", "Remote_Name", "remote-groups"]
  .concat(
    "X-Original-URL",
    "x_rewrite_url",
    "X-Real-IP",
    "Forwarded",
    "X-Forwarded-Uri",
    "X-Forwarded-For",
    "X-Forwarded-Host",
  )
  .concat("Connection", "Upgrade", "Cookie", "Authorization", "Origin", "Sec-Fetch-Site", "Sec-Fetch-Mode");
const VALUES = [
  "/secret",
  "10.0.0.1",
  "same-origin",
  "navigate",
  "h2c",
  "Upgrade",
  "Remote-User",
  "__Host-walnut-gate=x",
  "Basic YTo=",
  "null",
];

const path = fc
  .tuple(
    fc.constantFrom("/", "/open/", "/open/", "/open", "//open/", "/secret/", "https://example.test/open/"),
    fc.array(fc.tuple(fc.constantFrom(...NAMES, ...DOTS), fc.constantFrom(...JOINS)), { maxLength: 3 }),
    fc.constantFrom("secret", "open", ".."),
  )
  .map((parts) => parts.flat(2).join(""));
const header = fc.tuple(fc.constantFrom(...HEADERS), fc.constantFrom(...VALUES)).map((pair) => pair.join(": "));

const decode = (text) =>
  text.replace(/%(?:u00)?([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
/** What servers are known to do to a path. Written apart from Walnut's own readings. */
const HABITS = [
  (text) => text.replace(/;[^/]*/g, ""),
  decode,
  decode,
  (text) => text.replaceAll("\xc0\xae", "."),
  (text) => text.replaceAll("\\", "/"),
  (text) => text.replace(/[\0\t ;][^/]*/g, ""),
  (text) => text.replace(/^\/\/+[^/]*/, ""),
  posix.normalize,
];

function meanings(target) {
  const all = new Set([target.split("?")[0]]);
  for (const habit of HABITS) for (const meaning of [...all]) all.add(habit(meaning));
  return all;
}

let walnut;
const arrived = [];

beforeAll(async () => {
  const port = freePort();
  const upstream = createServer((socket) =>
    socket
      .on("error", () => {})
      .once("data", (head) => {
        arrived.push(head.toString("latin1"));
        socket.end("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
      }),
  ).listen(port, "127.0.0.1");
  atEnd(() => void upstream.close());
  const access = "access: { passwords: { a: b }, skip-from: lan, open: /open }\n";
  walnut = await readyWalnut({
    files: {
      "sites/example.test.yml": `proxy: http://127.0.0.1:${port}\n${access}`,
      "sites/mount.test#app.yml": `proxy: http://127.0.0.1:${port}/\n${access}`,
      "sites/part.test.yml": `proxy: http://127.0.0.1:${port}\nrules: { path: /app/*, status: 403 }`,
      "sites/part.test#secret.yml": `proxy: http://127.0.0.1:${port}\naccess: { passwords: { a: b } }`,
      "sites/files.test.yml": `browse: true\n${access}`,
      "sites/files.test/secret": "private",
      "sites/files.test/index.html": "private",
      "sites/files.test/open/secret": "public",
    },
  });
});

async function holds(host, mount, check) {
  let admitted = 0;
  const property = fc.asyncProperty(path, fc.array(header, { maxLength: 3 }), async (target, headers) => {
    const line = `GET ${target.replace(/^\//, `${mount}/`).replace("example.test", host + mount)} HTTP/1.1`;
    const reply = await walnut.raw(host, line, `Host: ${host}`, "Connection: close", ...headers);
    if (reply.startsWith("HTTP/1.1 200")) admitted++;
    check(reply);
  });
  await fc.assert(property, { numRuns: RUNS / 3 });
  expect(admitted).toBeGreaterThan(0);
}

test.each([
  ["example.test", ""],
  ["mount.test", "/app"],
])("the upstream of %s%s is asked only for what is open, and is told no identity", (host, mount) =>
  holds(host, mount, () => {
    for (const head of arrived.splice(0)) {
      for (const meaning of meanings(head.split(" ")[1]))
        expect(meaning).toMatch(/^\/(?:open|%6fpen)(?:$|[/;\\]|%2f|%5c|%3b)/i);
      expect(head).not.toMatch(/^(?:remote.|x.(?:original|rewrite).url|x-forwarded-uri|cookie:.*walnut-gate)/im);
    }
  }),
);

test("a folder gives only its open files", () =>
  holds("files.test", "", (reply) => expect(reply).not.toMatch(/\r\n\r\nprivate|index\.html/)));

test("a path that passes for a URL reaches neither a private part of a public site nor what a rule refuses", async () => {
  const status = async (target) =>
    (await walnut.raw("part.test", `GET ${target} HTTP/1.1`, "Host: part.test")).split(" ")[1];
  const targets = ["//x/open", "//x/secret", "/\\x/secret", "//secret", "//x/app"];
  expect(await Promise.all(targets.map(status))).toEqual(["200", "400", "400", "401", "403"]);
  for (const target of ["/secret#x", "/app#x", "/secret\\x"]) expect(await status(target)).toStartWith("4");
});
