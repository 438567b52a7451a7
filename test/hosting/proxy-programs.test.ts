// Real clients in front, and real servers behind.
import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, freePort, lacks, run, tempFolder, until } from "../harness/basics.ts";
import { CHROMIUM, openPage } from "../harness/browser.ts";
import { readyWalnut, refusal } from "../harness/walnut.ts";

const MEGABYTE = 1024 * 1024;
const LARGE = randomBytes(16 * MEGABYTE);

/** Twenty minutes of silence, which a media element plays and seeks in as it does a film. */
function recording() {
  const wave = Buffer.alloc(44 + 1200 * 16_000);
  wave.write("RIFF....WAVEfmt ");
  wave.write("1000000001000100401f0000803e000002001000", 16, "hex");
  wave.write("data", 36);
  wave.writeUInt32LE(wave.length - 8, 4);
  wave.writeUInt32LE(wave.length - 44, 40);
  return wave;
}

describe.skipIf(lacks("busybox", "aria2c", "git", "rclone", CHROMIUM))("behind the proxy", () => {
  let walnut, origin, ca, repos, shared;
  const env = { PATH: process.env.PATH, HOME: tempFolder() };

  async function serve(command, port) {
    const child = Bun.spawn(command, { env, stdout: "ignore", stderr: "ignore" });
    atEnd(() => child.kill("SIGKILL"));
    await until(() => fetch(`http://127.0.0.1:${port}/`));
  }

  async function ok(command, options) {
    const { code, stdout, stderr } = await run(command, { env, ...options });
    if (code !== 0) throw new Error(`${command[0]} exited ${code}: ${stderr}${stdout}`);
    return stdout;
  }

  beforeAll(async () => {
    [repos, shared] = [tempFolder(), tempFolder()];
    const scripts = {
      "cgi-bin/hello":
        "#!/bin/sh\necho Content-Type: text/plain\necho\necho $REQUEST_METHOD $QUERY_STRING $(head -c 2)",
      "cgi-bin/git": `#!/bin/sh\nGIT_PROJECT_ROOT=${repos} GIT_HTTP_EXPORT_ALL=1 REMOTE_USER=ann exec git http-backend`,
    };
    const www = tempFolder({
      ...scripts,
      "index.html": "<title>box</title>",
      "large.bin": LARGE,
      "long.wav": recording(),
    });
    for (const name of Object.keys(scripts)) chmodSync(join(www, name), 0o755);
    const [box, dav] = [freePort(), freePort()];
    const chat = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: (request, server) => void server.upgrade(request),
      websocket: { perMessageDeflate: true, message: (socket, text) => void socket.send(text, true) },
    });
    atEnd(() => void chat.stop(true));
    const files = {
      "sites/127.0.0.1": `proxy: 127.0.0.1:${box}`,
      "sites/127.0.0.1#dav": `proxy: 127.0.0.1:${dav}`,
      "sites/127.0.0.1#chat": `proxy: 127.0.0.1:${chat.port}/`,
    };
    [walnut] = await Promise.all([
      readyWalnut({ files }),
      serve(["busybox", "httpd", "-f", "-p", `127.0.0.1:${box}`, "-h", www], box),
      serve(["rclone", "serve", "webdav", shared, "--addr", `127.0.0.1:${dav}`, "--baseurl", "/dav"], dav),
    ]);
    [origin, ca] = [walnut.origin("127.0.0.1"), join(tempFolder({ "ca.pem": walnut.ca }), "ca.pem")];
  });

  test("busybox httpd runs a CGI script", async () => {
    const reply = fetch(`${origin}/cgi-bin/hello?a=1`, { method: "POST", body: "hi", tls: { ca: walnut.ca } });
    expect(await refusal(reply)).toBe("200 POST a=1 hi\n");
  });

  test("aria2c goes on where a download stopped", async () => {
    // Its zeros are still there afterwards only if the download did not start again.
    const start = Buffer.alloc(8 * MEGABYTE);
    const cwd = tempFolder({ "large.bin": start });
    await ok(["aria2c", "-c", "--file-allocation=none", `--ca-certificate=${ca}`, `${origin}/large.bin`], { cwd });
    expect(readFileSync(join(cwd, "large.bin")).equals(Buffer.concat([start, LARGE.subarray(start.length)]))).toBe(
      true,
    );
  });

  test("git pushes and clones over smart HTTP", async () => {
    const [cwd, copy] = [tempFolder({ file: LARGE.subarray(0, 500_000) }), tempFolder()];
    const settings = [`http.sslCAInfo=${ca}`, "user.name=Ann", "user.email=ann@example.test"].flatMap((pair) => [
      "-c",
      pair,
    ]);
    const git = (...args) => ok(["git", ...settings, ...args], { cwd });
    const remote = `${origin}/cgi-bin/git/notes.git`;
    await git("init", "--bare", "-b", "main", join(repos, "notes.git"));
    for (const args of [
      ["init"],
      ["add", "."],
      ["commit", "-m", "Add a file"],
      ["push", remote, "HEAD:refs/heads/main"],
    ])
      await git(...args);
    await git("clone", remote, copy);
    expect(readFileSync(join(copy, "file")).equals(LARGE.subarray(0, 500_000))).toBe(true);
  });

  test("rclone copies, moves and reads over WebDAV", async () => {
    const rclone = (...args) => ok(["rclone", "--ca-cert", ca, "--webdav-url", `${origin}/dav`, ...args]);
    await rclone("copy", tempFolder({ "a b/l'été.bin": LARGE, note: "hello" }), ":webdav:in");
    await rclone("moveto", ":webdav:in/a b/l'été.bin", ":webdav:moved#1");
    expect(readFileSync(join(shared, "moved#1")).equals(LARGE)).toBe(true);
    expect(await rclone("cat", ":webdav:in/note")).toBe("hello");
  });

  test("Chromium seeks in a recording, and has a compressed WebSocket", async () => {
    const page = await openPage();
    const ranges = [];
    page.on("response", (reply) => reply.status() === 206 && ranges.push(reply.headers()));
    await page.goto(origin);
    const seen = await page.evaluate(async () => {
      const event = (target, name) =>
        new Promise((resolve, reject) => Object.assign(target, { [`on${name}`]: resolve, onerror: reject }));
      const video = Object.assign(document.createElement("video"), { src: "/long.wav", preload: "metadata" });
      await event(video, "loadedmetadata");
      await event(Object.assign(video, { currentTime: 1100 }), "seeked");
      const socket = new WebSocket(`wss://${location.host}/chat`);
      await event(socket, "open");
      socket.send("hello");
      return [
        video.duration,
        video.currentTime,
        socket.extensions.split(";")[0],
        (await event(socket, "message")).data,
      ];
    });
    expect(seen).toEqual([1200, 1100, "permessage-deflate", "hello"]);
    const late = await until(() => ranges.find((headers) => /^bytes 1\d{7}-/.test(headers["content-range"])));
    expect(Number(late["content-length"])).toBeGreaterThan(0);
  });
});
