import { expect, test } from "bun:test";
import {
  chmodSync,
  linkSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { create, WriteEntry } from "tar/core";
import { lacks, run, tempFolder } from "../../../test/harness/basics.ts";
import { listFolder, packArchive, unpackArchive } from "./archive.ts";

const RULES = { bytes: 100_000, entries: 50 };
const LONG = `${"long-name/".repeat(15)}file.txt`;
const FILES = { "index.html": "home", "css/büch er.css": "a{}", [LONG]: "deep", empty: "" };

const bytesOf = (stream) => new Response(stream).bytes();
const entry = (path, body = "x") => new WriteEntry({ path }, body);
const link = (path, linkpath, type = "SymbolicLink") => new WriteEntry({ path, linkpath, type });
const tarOf = (...entries) => bytesOf(create({ preservePaths: true }, entries));

function read(folder) {
  const files = listFolder(folder).filter(({ stats }) => stats.isFile());
  return Object.fromEntries(files.map(({ name, path }) => [name, readFileSync(path, "utf8")]));
}

async function unpack(bytes, rules = RULES) {
  const folder = join(tempFolder(), "out");
  await unpackArchive(new Blob([bytes]).stream(), folder, rules);
  return folder;
}

async function expectRefused(bytes, message) {
  const parent = tempFolder();
  await expect(unpackArchive(new Blob([bytes]).stream(), join(parent, "out"), RULES)).rejects.toThrow(message);
  expect(readdirSync(parent)).toEqual([]);
}

async function made(command, cwd = tempFolder(FILES)) {
  const path = join(tempFolder(), "made.archive");
  expect((await run([...command, path, "."], { cwd })).code).toBe(0);
  return path;
}

test("what is packed unpacks the same, here and with tar", async () => {
  const bytes = await bytesOf(packArchive([...listFolder(tempFolder(FILES)), { name: "note", content: "hi" }]));
  expect(read(await unpack(bytes))).toEqual({ ...FILES, note: "hi" });
  const cwd = tempFolder();
  await run(["tar", "xzf", "-"], { cwd, stdin: bytes });
  expect(read(cwd)).toEqual({ ...FILES, note: "hi" });
});

test.skipIf(lacks("zip")).each([["tar cf"], ["tar czf"], ["zip -qry"]])("reads what `%s` makes", async (command) => {
  const source = tempFolder(FILES);
  linkSync(join(source, "index.html"), join(source, "twin.html"));
  symlinkSync("../index.html", join(source, "css/home"));
  const path = await made(command.split(" "), source);
  const folder = join(tempFolder(), "out");
  expect(await unpackArchive(path, folder, RULES)).toEqual({ files: 5, bytes: 15 });
  expect(read(folder)).toEqual({ ...FILES, "twin.html": "home" });
  expect(readlinkSync(join(folder, "css/home"))).toBe("../index.html");
  expect(read(await unpack(readFileSync(path)))).toEqual(read(folder));
});

test.each([
  ["a parent path", [entry("../x")], "points outside"],
  ["an absolute path", [entry("/x")], "points outside"],
  ["a link to the parent", [link("up", "..")], "points outside"],
  ["an absolute link", [link("root", "/")], "points outside"],
  ["a link that leaves by another", [link("a/here", ".."), link("up", "a/here/..")], "points outside"],
  ["a link that leaves and returns", [entry("x"), link("y", "../out/x")], "points outside"],
  ["a file through a link", [link("up", ".."), entry("up/x")], "clashes"],
  ["a link through a link", [link("up", ".."), link("up/x", ".")], "clashes"],
  ["a hard link to the outside", [link("x", "../y", "Link")], "points outside"],
  ["a pipe", [new WriteEntry({ path: "pipe", type: "FIFO" })], "not a plain file"],
  ["too many bytes", [entry("x", "0".repeat(100_001))], "limit of 97.7 KB"],
  ["too many bytes by hard links", [entry("x", "0".repeat(60_000)), link("y", "x", "Link")], "limit of 97.7 KB"],
  ["a large pax header", [link("x", "y".repeat(200_000))], "limit of 192 KB"],
  ["a long link target", [link("x", "y".repeat(5000))], "target is too long"],
  ["a long name, before it is split", [entry("a/".repeat(2500).concat("x"))], "name that is too long"],
  ["a link of many steps", [entry("x"), link("y", "./".repeat(200).concat("x"))], "limit of 128 steps"],
  ["long link targets in sum", [..."abcd"].map((name) => link(name, "y".repeat(4000))), "names and links exceed"],
  ["too many folders", [entry("a/".repeat(51).concat("x"))], "limit of 50 entries"],
])("refuses %s, and leaves nothing", async (_, entries, message) => {
  await expectRefused(await tarOf(...entries), message);
});

test("refuses headers that dwarf their entries, though the files may be large", async () => {
  const padded = Array.from(
    { length: 60 },
    (_, index) => new WriteEntry({ path: `${index}`, uname: "x".repeat(190_000) }, ""),
  );
  const rules = { bytes: 1e9, entries: 100 };
  await expect(unpack(Bun.gzipSync(await tarOf(...padded)), rules)).rejects.toThrow("headers and padding exceed");
  const large = await unpack(Bun.gzipSync(await tarOf(entry("x", "0".repeat(12_000_000)))), rules);
  expect(statSync(join(large, "x")).size).toBe(12_000_000);
});

test("refuses damage, and padding without end", async () => {
  const tar = await tarOf(entry("a"), entry("b", "y".repeat(512)), entry("c"));
  const gzip = Buffer.from(Bun.gzipSync(tar));
  await expectRefused("", "is empty");
  await expectRefused("<html>".repeat(200), "not a tar");
  await expectRefused(tar.subarray(0, 2048), "cut short");
  await expectRefused(gzip.subarray(0, -4), "damaged");
  await expectRefused(Bun.gzipSync(Buffer.concat([tar, Buffer.alloc(3_000_000)])), "limit of");
  gzip[gzip.length - 6] ^= 1;
  await expectRefused(gzip, "damaged");
});

test.skipIf(lacks("zip"))("refuses a zip that is changed, locked or points outside", async () => {
  const zip = readFileSync(await made(["zip", "-qr0"], tempFolder({ "aa/x": "content" }))).toString("latin1");
  await expectRefused(Buffer.from(zip.replace("content", "changed"), "latin1"), "aa/x fails its checksum");
  await expectRefused(Buffer.from(zip.replaceAll("aa/x", "..\\x"), "latin1"), "points outside");
  await expectRefused(readFileSync(await made(["zip", "-qrP", "pw"])), "has a password");
});

test("`exact` keeps modes and outside links", async () => {
  const source = tempFolder({ secret: "s" });
  chmodSync(join(source, "secret"), 0o600);
  symlinkSync("/srv/elsewhere", join(source, "link"));
  const folder = await unpack(await bytesOf(packArchive(listFolder(source, { as: "a" }))), { ...RULES, exact: true });
  expect(statSync(join(folder, "a/secret")).mode & 0o777).toBe(0o600);
  expect(readlinkSync(join(folder, "a/link"))).toBe("/srv/elsewhere");
});

test("whatever its names and links, an archive is refused whole or stays inside its folder", async () => {
  const path = fc.array(fc.constantFrom("a", "a", "b", "b", "..", ".", "", "out"), { minLength: 1, maxLength: 3 });
  const name = path.map((steps) => steps.join("/") || "a");
  const kind = fc.constantFrom("File", "File", "SymbolicLink", "SymbolicLink", "Link");
  const outcomes = new Set();
  const property = fc.asyncProperty(fc.array(fc.tuple(kind, name, name), { maxLength: 3 }), async (drawn) => {
    const entries = drawn.map(([type, at, target]) => (type === "File" ? entry(at) : link(at, target, type)));
    const parent = realpathSync(tempFolder({ "b/a": "outside" }));
    const folder = join(parent, "out");
    const bytes = await tarOf(entry("b/b"), ...entries);
    const outcome = await unpackArchive(new Blob([bytes]).stream(), folder, RULES).catch((error) => error);
    outcomes.add(outcome.code ?? "unpacked");
    expect(readdirSync(parent).sort()).toEqual(outcome.code ? ["b"] : ["b", "out"]);
    expect(read(join(parent, "b"))).toEqual({ a: "outside" });
    for (const item of outcome.code ? [] : listFolder(folder))
      expect(`${realpathSync(item.path)}/`).toStartWith(`${folder}/`);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
  expect([...outcomes].sort()).toEqual(["E_INVALID", "unpacked"]);
});
