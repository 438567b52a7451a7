import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { atEnd, freePort, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { BINARY, refusal } from "../harness/walnut.ts";

const API = `export const api = {
  async fetch(request, env) {
    if (request.url.endsWith("/fail")) throw new Error("no such note");
    return Response.json({ user: env.user?.claims.sub, notes: await env.data.collection("notes").find() });
  },
};`;

async function develop(folder, ...args) {
  const port = freePort();
  const env = { HOME: tempFolder() };
  const child = Bun.spawn([BINARY, "dev", "--port", String(port), ...args], { cwd: folder, env, stderr: "pipe" });
  atEnd(() => child.kill("SIGKILL") ?? child.exited);
  const dev = {
    port,
    output: "",
    fetch: (url, { headers, ...init } = {}) =>
      fetch(url.replace(/^[^/]*/, `http://127.0.0.1:${port}`), {
        redirect: "manual",
        headers: { host: `${url.split("/")[0]}:${port}`, ...headers },
        ...init,
      }),
    seen: (...request) => refusal(dev.fetch(...request)),
    bearer: () => ({ authorization: `Bearer ${/Token +(\S+)/.exec(dev.output)[1]}` }),
  };
  for (const stream of [child.stdout, child.stderr]) {
    void stream.pipeTo(new WritableStream({ write: (bytes) => void (dev.output += Buffer.from(bytes)) }));
  }
  await until(() => dev.output.includes("Data ") || child.exitCode !== null);
  return dev;
}

test("a front end's dev server may call from the site's name at any port, with the cookie", async () => {
  const root = { "sites/example.com": "apis:\n  notes@example.com:", "packages/rest/notes@example.com/index.js": API };
  const dev = await develop(tempFolder(root));
  const credentials = async (origin) => {
    const { headers } = await dev.fetch("assets.example.com.localhost/session", { headers: { origin } });
    return headers.get("access-control-allow-credentials");
  };
  expect(await credentials("http://example.com.localhost:5173")).toBe("true");
  expect(await credentials("http://other.localhost:5173")).toBeNull();
});

describe("a root", () => {
  const api = "api.example.com.localhost/api/notes@example.com/";
  let dev, root;
  beforeAll(async () => {
    root = tempFolder({
      "sites/example.com":
        "pages: notes@example.com\naliases: [example.org]\napis:\n  notes@example.com: {allow: data}",
      "packages/pages/notes@example.com/index.html": "notes",
      "packages/pages/unused@example.com/index.html": "unused",
      "packages/rest/notes@example.com/index.js": API,
    });
    dev = await develop(root);
  });

  test("prints each URL, and writes nothing into the folder", () => {
    for (const url of [
      "example.com.localhost:PORT/",
      api.replace("/", ":PORT/"),
      "apps.localhost:PORT/unused@example.com/",
    ]) {
      expect(dev.output).toContain(`http://${url.replace("PORT", dev.port)}\n`);
    }
    expect(readdirSync(root).sort()).toEqual(["packages", "sites"]);
  });

  test("serves sites and previews, and only under .localhost", async () => {
    expect(await dev.seen("example.com.localhost/")).toBe("200 notes");
    expect((await dev.fetch("example.org.localhost/a")).headers.get("location")).toBe(
      `http://example.com.localhost:${dev.port}/a`,
    );
    expect(await dev.seen("apps.localhost/unused@example.com/")).toBe("200 unused");
    expect(await dev.seen("apps.localhost/")).toContain('href="/unused@example.com/"');
    expect(await dev.seen("127.0.0.1/")).toContain("example.com.localhost");
    expect(await dev.seen("example.com/")).toBe("404 Not found\n");
  });

  test("keeps the doors' rules", async () => {
    const origin = `http://example.com.localhost:${dev.port}`;
    const reply = await dev.fetch(api, { headers: { ...dev.bearer(), origin } });
    expect([await reply.json(), reply.headers.get("access-control-allow-origin")]).toEqual([
      { user: "dev", notes: [] },
      origin,
    ]);
    expect(await dev.seen(api)).toBe("401 E_NO_TOKEN");
    expect(await dev.seen(api, { method: "POST", body: "text", headers: dev.bearer() })).toBe("415 E_UNSUPPORTED_TYPE");
  });

  test("shows a package's error with its source line", async () => {
    expect(await dev.seen(`${api}fail`, { headers: dev.bearer() })).toStartWith("500");
    await until(() => /3 \| if \(request\.url.*index\.js:3/s.test(dev.output));
  });
});

test("a package folder gets the capabilities that it wants, and follows edits", async () => {
  const manifest = JSON.stringify({ walnut: { capabilities: ["data"] } });
  const folder = join(tempFolder({ "notes/index.js": API, "notes/package.json": manifest }), "notes");
  const dev = await develop(folder);
  const call = () => dev.seen("api.notes.localhost/api/notes@localhost/", { headers: dev.bearer() });
  expect(await call()).toBe('200 {"user":"dev","notes":[]}');
  writeFiles(folder, { "index.js": API.replace("user:", "who:") });
  await until(async () => (await call()).includes("who"));
});

test("a site folder is named after itself", async () => {
  const dev = await develop(tempFolder({ "Mon Café/index.html": "menu" }), "Mon Café", "--spa");
  expect(await dev.seen("mon-cafe.localhost/any/page")).toBe("200 menu");
});

test("an app runs only when asked", async () => {
  const code = "module.exports = () => (req, res) => res.end(req.headers['x-forwarded-proto']);";
  const folder = join(tempFolder({ "chat/index.js": code }), "chat");
  const refused = await run([BINARY, "dev", folder], { env: { HOME: tempFolder() } });
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("add --app") });
  expect(await (await develop(folder, "--app")).seen("chat.localhost/")).toBe("200 http");
});
