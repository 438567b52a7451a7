import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as fc from "fast-check";
import { listFolder, unpackArchive } from "../../internal/base/archive/archive.ts";
import { tarOf, zipOf } from "./archive-writers.ts";
import { attempt } from "./checks.ts";
import { bytesOf, chunked, chunkSizes, edits, latin1, mutate, oneByte } from "./mutation.ts";

const RULES = { bytes: 2000, entries: 12 };
const WORDS = ["../", "/", "\\", "\0", "\xff\xff\xff\xff", "\x80", "-1", "7777", "L", "K", "g", "S", "9 size=9\n"];
const WRITERS = { tar: tarOf, zip: zipOf, "tar.gz": (entries) => Buffer.from(Bun.gzipSync(tarOf(entries))) };
// Deep enough that an escape still lands in the scratch folder.
const PARENT = "1/2/3/4/5/6/7/8";

const format = fc.constantFrom(...Object.keys(WRITERS));
const body = fc.oneof(fc.uint8Array().map(latin1), fc.constantFrom("", "x".repeat(512), "y".repeat(1100)));
const step = fc.constantFrom("a", "a", "a", "b", "b", "b", "c", "c", "..", ".", "out", "neighbour");
const path = fc.array(step, { minLength: 1, maxLength: 3 }).map((steps) => steps.join("/"));
const kind = fc.constantFrom("file", "file", "file", "link", "link", "folder", "hard link", "pipe");
const rarely = (damage) => fc.oneof({ arbitrary: fc.constant([]), weight: 2 }, damage);
const entry = fc.record({ kind, name: path, target: path, body, extended: fc.boolean(), damage: rarely(edits(WORDS)) });

/** Checks what holds for any archive, and returns the files' contents or the refusal. */
async function unpack(bytes, sizes) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), "walnut-fuzz-")));
  const [folder, neighbour] = ["out", "neighbour"].map((name) => join(scratch, PARENT, name));
  const outside = () => listFolder(scratch, { skip: (name) => name === `${PARENT}/out` }).map(({ name }) => name);
  async function* source() {
    yield* chunked(bytes, sizes);
  }
  try {
    mkdirSync(join(scratch, PARENT), { recursive: true });
    writeFileSync(neighbour, "untouched");
    const before = outside();
    const { value, refused } = await attempt(["E_INVALID", "E_TOO_LARGE"], () =>
      unpackArchive(source(), folder, RULES),
    );
    assert.deepEqual([outside(), readFileSync(neighbour, "utf8")], [before, "untouched"]);
    if (refused) {
      assert.throws(() => realpathSync(folder), { code: "ENOENT" }, "a refused archive left its folder");
      return { refused };
    }
    const items = listFolder(folder);
    const files = items.filter(({ stats }) => stats.isFile());
    for (const item of items) {
      if (item.stats.isSymbolicLink())
        assert(`${realpathSync(item.path)}/`.startsWith(`${folder}/`), "a link leads out");
      else assert.equal(item.stats.mode & 0o7000, 0, "a special mode bit was kept");
    }
    assert(items.length <= RULES.entries, "more entries than the limit");
    assert(files.reduce((sum, { stats }) => sum + stats.size, 0) <= RULES.bytes, "more bytes than the limit");
    assert.equal(value.files, files.length);
    return { files: Object.fromEntries(files.map((file) => [file.name, readFileSync(file.path, "latin1")])) };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

const plainFiles = fc.uniqueArray(
  fc.record({
    kind: fc.constant("file"),
    name: fc.constantFrom("index.html", "a/b.css", "a/c/d e", "..x", "x..", "-"),
    body: fc.uint8Array({ maxLength: 600, size: "max" }).map(latin1),
    extended: fc.boolean(),
  }),
  { minLength: 1, maxLength: 3, selector: ({ name }) => name },
);
const contentsOf = (entries) => Object.fromEntries(entries.map(({ name, body }) => [name, body]));

export const properties = [
  {
    name: "a sound archive unpacks to its files",
    runs: 10,
    input: fc.tuple(format, plainFiles, chunkSizes),
    async check([format, entries, sizes]) {
      assert.deepEqual(await unpack(WRITERS[format](entries), sizes), { files: contentsOf(entries) });
      return format;
    },
  },
  {
    name: "whatever its entries, an archive is refused whole or stays inside its folder and limits",
    input: fc.tuple(format, fc.array(entry, { minLength: 1, maxLength: 4 }), chunkSizes),
    check: async ([format, entries, sizes]) => (await unpack(WRITERS[format](entries), sizes)).refused ?? "unpacked",
  },
  {
    name: "damaged bytes are refused, or pass a checksum only with the right contents",
    input: fc.tuple(format, plainFiles, fc.oneof(oneByte, edits(WORDS)), chunkSizes),
    async check([format, entries, damage, sizes]) {
      const { files, refused } = await unpack(bytesOf(mutate(latin1(WRITERS[format](entries)), damage)), sizes);
      if (refused) return refused;
      // A tar has no checksum over contents, and a zip none over names.
      const bodies = ["", ...entries.map(({ body }) => body)];
      if (format === "tar.gz") assert.deepEqual(files, contentsOf(entries));
      if (format === "zip") for (const content of Object.values(files)) assert(bodies.includes(content));
      return "unpacked";
    },
  },
];
