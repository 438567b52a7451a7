import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { until } from "../harness/basics.ts";
import { failure, got, probedWalnut } from "../harness/probed-walnut.ts";
import { refusal } from "../harness/walnut.ts";

const code = `
import { Hono } from "hono";
export const assets = new Hono()
  .use(async (c, next) => { await next(); c.header("x-middleware", "ran"); })
  .onError((error, c) => c.json({ error: { code: error.code } }, error.status))
  .put("/public/file", async (c) => c.json(await c.env.files.put(c.req.query("path"), c.req.raw.body, { type: c.req.header("content-type") })))
  .get("/public/file", (c) => c.env.files.respond(c.req.query("path"), { download: "download" in c.req.query() }))
  .put("/public/piped", async (c) => c.json(await c.env.files.put(c.req.query("path"), c.req.raw.body.pipeThrough(new TransformStream()))))
  .get("/public/copy", (c) => c.env.files.get(c.req.query("path")));
export const webhooks = { fetch: (request, env) => env.files.respond("mine") };`;

const { walnut, here, beside, there, ungranted } = await probedWalnut({
  here: { allow: ["files"] },
  there: { allow: ["files"], files: { quota: "100KB", count: 3 }, timeout: "4s" },
  code,
});

const pathOf = (path, route = "file") => `/assets/probe@example.test/public/${route}?path=${encodeURIComponent(path)}`;
const at = (path, site = "example.test", route = "file") => `https://assets.${site}${pathOf(path, route)}`;
const upload = (path, body, site) => walnut.fetch(at(path, site), { method: "PUT", body });
const blobs = () => [...new Bun.Glob("*/*").scanSync({ cwd: join(walnut.root, "files"), absolute: true })];
const blobOfSize = (size) => blobs().find((blob) => Bun.file(blob).size === size);

/** Resolves with the socket of an upload that has `size` bytes on disk, and more to come. */
async function halfUpload(path, size, site = "example.test", route = "file") {
  const socket = await walnut.handshake(`assets.${site}`);
  socket.write(`PUT ${pathOf(path, route)} HTTP/1.1\r\nHost: assets.${site}\r\nContent-Length: ${2 * size}\r\n\r\n`);
  socket.write(Buffer.alloc(size));
  await until(() => blobOfSize(size));
  return socket;
}

test("text, bytes, Blobs and streams come back as they were put", async () => {
  const read = await got(
    here(`
      const bodies = ["héllo", new Uint8Array([104, 105]), new Blob(["blob"], { type: "image/png" }), new Response("flow").body, null];
      return Promise.all(bodies.map(async (body, n) => {
        const { size, type } = await env.files.put("kinds/" + n, body);
        return [await (await env.files.get("kinds/" + n)).text(), size, type];
      }));`),
  );
  const unknown = "application/octet-stream";
  expect(read).toEqual([
    ["héllo", 6, unknown],
    ["hi", 2, unknown],
    ["blob", 4, "image/png"],
    ["flow", 4, unknown],
    ["", 0, unknown],
  ]);
  expect(await got(here(`return (await env.files.put("a/PHOTO.JPG", "x")).type`))).toBe("image/jpeg");
});

test("any name is only a name", async () => {
  const names = ["../../walnut.db", "/etc/passwd", "a\\b", "100% + more", "CON", " ", "line\nbreak", "🌰".repeat(250)];
  const paths = names.map((name) => `names/${name}`);
  for (const path of [...paths, "../walnut.yml"]) {
    expect((await upload(path, path)).status).toBe(200);
    expect(await (await walnut.fetch(at(path))).text()).toBe(path);
  }
  const listed = await got(here(`return (await env.files.list("names/")).map(({ path }) => path)`));
  expect(listed).toEqual(paths.toSorted());
  expect(blobs().filter((blob) => !/\/[\da-f]{32}$/.test(blob))).toEqual([]);
});

test("an accent is the same however the system spells it", async () => {
  await upload("café".normalize("NFD"), "one file");
  const reply = await walnut.fetch(`${at("café")}&download`);
  expect(await reply.text()).toBe("one file");
  expect(reply.headers.get("content-disposition")).toBe("attachment; filename*=UTF-8''caf%C3%A9");
});

test("a list goes on after a path, and a removed file is gone from the disk too", async () => {
  const outcome = await got(
    here(`
      for (const name of ["list/a", "list/b", "list/c", "list0"]) await env.files.put(name, "x".repeat(name === "list/b" ? 777 : 1));
      const page = (await env.files.list("list/", { after: "list/a", limit: 1 })).map(({ path }) => path);
      return [page, await env.files.remove("list/b"), await env.files.remove("list/b"), await env.files.get("list/b")];`),
  );
  expect(outcome).toEqual([["list/b"], true, false, null]);
  expect(blobOfSize(777)).toBeUndefined();
});

test.each([
  [`put("", "x")`, "path must not be empty"],
  [`put("a\\0", "x")`, "without NUL"],
  [`put("é".repeat(513), "x")`, "at most 1024 bytes"],
  [`put("a", { an: "object" })`, "must be text or bytes"],
  [`put("a", "x", { type: "text/html\\r\\nset-cookie: a" })`, "must be a media type"],
  [`put("a", "x", { typ: "a/b" })`, 'did you mean "type"'],
])("%s is refused", async (call, words) => {
  expect(await here(`return env.files.${call}`)).toEqual(failure("E_INVALID", words));
});

describe("respond", () => {
  const video = randomBytes(3_000_000);

  test("sends a file with its type, under the door's rules and the package's headers", async () => {
    await walnut.fetch(at("video"), { method: "PUT", body: video, headers: { "content-type": "video/mp4" } });
    const reply = await walnut.fetch(at("video"));
    expect(video.equals(await reply.bytes())).toBe(true);
    expect(Object.fromEntries(reply.headers)).toMatchObject({
      "content-type": "video/mp4",
      "content-security-policy": expect.stringContaining("sandbox"),
      "cache-control": "private, no-cache",
      "x-middleware": "ran",
    });
    expect([...reply.headers.keys()].filter((name) => name.includes("walnut"))).toEqual([]);
    expect(video.equals(await (await walnut.fetch(at("video", "example.test", "copy"))).bytes())).toBe(true);
  });

  test("answers Safari's first range with the full size", async () => {
    const reply = await walnut.fetch(at("video"), { headers: { range: "bytes=0-1" } });
    expect([reply.status, reply.headers.get("content-range")]).toEqual([206, "bytes 0-1/3000000"]);
    expect(await reply.bytes()).toEqual(new Uint8Array(video.subarray(0, 2)));
  });

  test("has an ETag that changes with the file, even at the same size", async () => {
    await upload("tagged", "one");
    const headers = { "if-none-match": (await walnut.fetch(at("tagged"))).headers.get("etag") };
    expect((await walnut.fetch(at("tagged"), { headers })).status).toBe(304);
    await upload("tagged", "two");
    expect(await (await walnut.fetch(at("tagged"), { headers })).text()).toBe("two");
  });

  test("makes a 404 of a missing file, and works at no other door", async () => {
    expect(await refusal(walnut.fetch(at("missing")))).toBe("404 E_NOT_FOUND");
    await upload("mine", "secret");
    const hook = walnut.fetch("https://webhooks.example.test/webhooks/probe@example.test/public/x");
    expect(await refusal(hook)).toBe("502 E_BAD_REPLY");
  });
});

test("files are refused without their grant", async () => {
  for (const call of [`put("a", "x")`, `get("a")`, `stat("a")`, "list()", `remove("a")`, `respond("a")`]) {
    expect(await ungranted(`return env.files.${call}`)).toEqual(failure("E_NOT_GRANTED", '"files"'));
  }
});

test("another site or package cannot reach a file", async () => {
  await upload("mine", "secret");
  for (const stranger of [there, beside]) {
    const seen = stranger(
      `return [await env.files.get("mine"), await env.files.list(), await env.files.remove("mine")]`,
    );
    expect(await got(seen)).toEqual([null, [], false]);
  }
  expect(await refusal(walnut.fetch(at("mine", "other.test")))).toBe("404 E_NOT_FOUND");
  expect(await (await walnut.fetch(at("mine"))).text()).toBe("secret");
});

test("the quota counts bytes and files, and replacing or removing gives room back", async () => {
  const put = (path, size) => there("await env.files.put(input[0], new Uint8Array(input[1]))", [path, size]);
  await got(put("a", 60_000));
  expect(await put("b", 60_001)).toEqual(failure("E_QUOTA", "100 KB of files; raise files.quota"));
  expect(await refusal(upload("b", Buffer.alloc(5_000_000), "other.test"))).toBe("507 E_QUOTA");
  for (const [path, size] of Object.entries({ a: 90_000, b: 1, c: 1 })) await got(put(path, size));
  expect(await put("d", 1)).toEqual(failure("E_QUOTA", "3 files; raise files.count"));
  await got(there(`await env.files.remove("a")`));
  await got(put("b", 50_000));
  await until(() => !blobOfSize(60_000), "the replaced blob to go");
});

describe("an upload leaves the old file, and nothing else,", () => {
  const stays = async (size, site) => {
    await until(() => !blobOfSize(size));
    expect(await (await walnut.fetch(at("kept", site))).text()).toBe("old");
  };

  test.each(["file", "piped"])("when its client vanishes: %s", async (route) => {
    await upload("kept", "old");
    const socket = await halfUpload("kept", 12_345, "example.test", route);
    expect(await (await walnut.fetch(at("kept"))).text()).toBe("old");
    socket.destroy();
    await stays(12_345);
  });

  test("when it stalls, though a slow one may outlast the timeout", async () => {
    await upload("kept", "old", "other.test");
    await halfUpload("kept", 12_346, "other.test");
    async function* slowly() {
      for (let part = 0; part < 25; part++) yield await Bun.sleep(200).then(() => Buffer.from("x"));
    }
    expect(await (await upload("c", slowly(), "other.test")).json()).toMatchObject({ size: 25 });
    await stays(12_346, "other.test");
  });

  test("when the server is killed", async () => {
    await halfUpload("kept", 12_347);
    await walnut.stop("SIGKILL");
    // Stands for the minute in which the upload might still be another machine's.
    using db = new Database(join(walnut.root, "walnut.db"));
    db.run("UPDATE loose_blobs SET held_until = held_until - 60000");
    await walnut.start();
    await stays(12_347);
  });
});
