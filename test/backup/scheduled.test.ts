import { beforeAll, describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { atEnd, lacks, run, tempFolder, until } from "../harness/basics.ts";
import { CHROMIUM } from "../harness/browser.ts";
import { goTo, inspect, openDashboard } from "../harness/dashboard.ts";
import { startS3 } from "../harness/s3.ts";
import { issuerOf } from "../harness/sign-in.ts";
import { startSmtp } from "../harness/smtp.ts";
import { readyWalnut, Walnut } from "../harness/walnut.ts";

const ROWS = `export const api = { async fetch(request, env) {
  const rows = env.data.collection("rows");
  const id = new URL(request.url).searchParams.get("id");
  return Response.json(id ? await rows.get(id) : await rows.create({ text: "kept" }));
} };`;

const out = tempFolder();
const identity = join(out, "identity.txt");
const notices = [];
let s3, smtp, walnut, recipient, front, notify;
/** What the proxy in front of the S3 server does to a request, in place of passing it on. */
let fault;

const rows = async (server, query = "") =>
  (await server.fetch(`https://api.example.test/api/rows@example.com/public/${query}`)).json();
const newRoot = () => new Walnut({ root: join(tempFolder(), "root"), env: s3.env });
const backupsOf = async (server) => (await server.admin("/status")).backups;

function serve(fetch) {
  const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
  atEnd(() => server.stop(true));
  return server.url.origin;
}

async function configure(backups) {
  // After a reload during a run, the next one would begin only a minute later.
  await until(async () => !(await backupsOf(walnut))?.running);
  walnut.write({ "walnut.yml": `${smtp.yaml}notify: ${notify}\nbackups: ${JSON.stringify(backups)}\n` });
  walnut.process.kill("SIGHUP");
  return until(async () => {
    const health = await backupsOf(walnut);
    return health.to === backups.to && !health.running && (health.lastGoodAt || health.problem) && health;
  }, "the first scheduled run");
}

beforeAll(async () => {
  [s3, smtp] = await Promise.all([startS3(), startSmtp()]);
  notify = serve(async (request) => new Response(String(notices.push(await request.json()))));
  front = serve(async (request) => {
    const { method, headers, url } = request;
    const body = await request.bytes();
    const pass = () =>
      fetch(url.replace(front, s3.endpoint), { method, headers, body: body.length ? body : undefined });
    return (await fault?.(request, pass)) || pass();
  });
  walnut = await readyWalnut({
    files: {
      "walnut.yml": smtp.yaml,
      "sites/example.test/index.html": "home",
      "sites/example.test.yml": "apis:\n  rows@example.com: { allow: data }\n",
      "packages/rest/rows@example.com/index.js": ROWS,
    },
  });
  recipient = await walnut.ok(["key", "generate", "age", "--out", identity]);
  await walnut.ok(["domain", "set", "example.test", "--email", "me@example.test"]);
});

describe("an encrypted backup", () => {
  const file = join(out, "walnut.tar.gz.age");
  const variant = (name, content) => writeFileSync(join(out, name), content) ?? join(out, name);

  beforeAll(() => walnut.ok(["backup", file, "--recipient", recipient]));

  test.skipIf(lacks("age"))("is opened by age and tar alone", async () => {
    const { stdout } = await run([
      "sh",
      "-c",
      'age -d -i "$0" "$1" | tar -xzO sites/example.test/index.html',
      identity,
      file,
    ]);
    expect(stdout).toBe("home");
    expect(statSync(identity).mode & 0o777).toBe(0o600);
  });

  test("is tried by --dry-run, with an identity as Notepad saves it", async () => {
    const saved = variant(
      "utf16.txt",
      Buffer.from(`\ufeff${readFileSync(identity, "utf8").replaceAll("\n", "\r\n")}`, "utf16le"),
    );
    const empty = newRoot();
    expect(await empty.ok(["restore", file, "--identity", saved, "--dry-run"])).toMatch(
      /^The backup is whole: example.test.*changed\.$/,
    );
    expect(existsSync(empty.root)).toBe(false);
    expect(await walnut.ok(["restore", file, "--identity", saved, "--dry-run"])).toContain("would be refused");
  });

  test("is opened by an identity that a password manager has put on one line", async () => {
    const saved = variant("line.txt", readFileSync(identity, "utf8").replaceAll("\n", " "));
    expect(await newRoot().ok(["restore", file, "--identity", saved, "--dry-run"])).toContain("is whole");
  });

  test("that cannot be opened changes nothing, and the cause is named", async () => {
    const other = variant("other.txt", await walnut.ok(["key", "generate", "age"]));
    const cut = variant("cut.age", readFileSync(file).subarray(0, -40));
    for (const [args, cause] of [
      [[file], "is encrypted; give --identity"],
      [[file, "--identity", other], "encrypted for another identity"],
      [[file, "--identity", variant("public.txt", recipient)], "holds no age identity"],
      [[file, "--identity", readFileSync(identity, "utf8")], "takes a file that holds the key, not the key"],
      [[cut, "--identity", identity], "cut off or damaged"],
      [[cut, "--identity", identity, "--dry-run"], "cut off or damaged"],
      [[variant("empty.age", ""), "--identity", identity], "empty.age is empty"],
      [[variant("stub.age", "age-encr"), "--identity", identity], "stub.age is cut off"],
      [[other, "--identity", identity], "is not encrypted"],
      [["s3://vault/nothing", "--identity", identity], "there is no backup in s3://vault/nothing"],
      [["s3://absent", "--identity", identity], "there is no such bucket"],
      [["s3://absent/walnut.age", "--identity", identity], "there is no such bucket"],
    ]) {
      const empty = newRoot();
      expect((await empty.cli(["restore", ...args])).stderr).toContain(cause);
      expect(existsSync(empty.root)).toBe(false);
    }
  });

  test("behind a proxy's error page is refused in plain words", async () => {
    using proxy = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("down", { status: 502 }) });
    const env = { ...s3.env, S3_ENDPOINT: proxy.url.origin };
    const { stderr } = await newRoot().cli(["restore", "s3://vault/walnut", "--identity", identity], { env });
    expect(stderr).toContain("the endpoint is wrong, or the server behind it is down");
  });
});

describe.skipIf(lacks(CHROMIUM))("the dashboard", () => {
  test("turns backups on, shows the identity once, and tells the owner", async () => {
    const page = await openDashboard(walnut);
    await goTo(page, "Backups");
    const shown = await page.getByRole("textbox", { name: "Identity" }).inputValue();
    const fields = { "Bucket and path": "vault/form", Endpoint: s3.endpoint, "Key id": "WRONG", Secret: "hunter2" };
    for (const [label, value] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(value);
    await page.getByRole("checkbox").check();
    await inspect(page, "backups-form");
    await page.getByRole("button", { name: "Turn on" }).click();
    await page.getByText("it does not know the key id").waitFor();
    expect(await walnut.admin("/secrets")).toEqual([]);
    page.problems.length = 0;

    await page.getByLabel("Key id").fill("S3RVER");
    await page.getByRole("button", { name: "Turn on" }).click();
    // A backup is listed before it is checked.
    await page.getByText("Checked", { exact: true }).waitFor();
    await page.getByText(/^walnut-example.test-/).waitFor();
    await inspect(page, "backups");
    expect(await page.content()).not.toContain(shown);
    expect(readFileSync(join(walnut.root, "walnut.yml"), "utf8") + walnut.output).not.toMatch(/hunter2|AGE-SECRET/);
    expect((await smtp.take("me@example.test")).raw).toContain("s3://vault/form");
    const tried = await newRoot().ok(["restore", "s3://vault/form", "--identity", "-", "--dry-run"], { stdin: shown });
    expect(tried).toContain("The backup is whole");
  });
});

describe("scheduled backups", () => {
  const toBucket = (to) => ({ to, s3: { endpoint: front, "key-id": "S3RVER", secret: "S3RVER" }, recipient });

  test("to a missing folder show in status and the metrics, and go to notify and mail", async () => {
    const folder = join(out, "unplugged");
    await configure({ to: folder });
    expect(await walnut.ok(["status"])).toContain(`failed: the folder ${folder} does not exist`);
    const metrics = await fetch("http://walnut/api/walnut/metrics", { unix: `${walnut.root}/run/admin.sock` });
    expect(await metrics.text()).toContain("\nwalnut_backup_failed 1\n");
    expect((await smtp.take("me@example.test")).raw).toContain("Subject: Walnut's backup failed");
    expect((await until(() => notices[0])).text).toContain("mount its disk");
    expect(existsSync(folder)).toBe(false);
  });

  test("are refused a folder that they would themselves hold, though one by hand is not", async () => {
    const [disk, files] = [tempFolder(), join(walnut.root, "files")];
    rmSync(files, { recursive: true });
    symlinkSync(disk, files);
    const { problem } = await configure({ to: disk });
    await walnut.ok(["backup", join(disk, "b.tar.gz")]);
    rmSync(files);
    expect(problem).toContain("each backup would hold the earlier ones");
  });

  test("to a folder prune only their own, and cannot be sent elsewhere with a token", async () => {
    const folder = tempFolder({ "walnut-mine.tar.gz": "mine" });
    // With more to keep, both would stay if midnight came between them.
    await configure({ to: folder, keep: { daily: 1, weekly: 0, monthly: 0 } });
    expect(await walnut.ok(["backups", "run"])).toContain("Removed 1 older backup");
    const [{ name }] = await walnut.json(["backups", "list"]);
    expect(readdirSync(folder).sort()).toEqual([name, "walnut-mine.tar.gz"]);
    expect((await walnut.admin("/status")).attention.filter(({ area }) => area === "backups")).toEqual([]);
    const token = await walnut.ok(["token", "--admin", "--sub", "ci"]);
    const change = { token, method: "PUT", json: { to: out, recipient } };
    const reply = await walnut.fetch("https://api.cloud.example.test/api/walnut/backups/settings", change);
    expect((await reply.json()).error.message).toContain("set up already");
  });

  test("keep the last good one when the S3 server fails, or stores something else", async () => {
    await configure(toBucket("s3://vault/faults"));
    const good = await s3.keys("faults/");
    expect(good).toHaveLength(1);
    const refuse = () => new Response("<Error><Code>InternalError</Code></Error>", { status: 500 });
    const garble = async (pass) => new Response((await (await pass()).bytes()).fill(0, 900, 910), { status: 206 });
    for (const [method, answer, cause] of [
      ["PUT", refuse, "InternalError"],
      ["GET", garble, "what was stored cannot be read back"],
    ]) {
      fault = (request, pass) => request.method === method && request.url.endsWith(".age") && answer(pass);
      expect(await walnut.cli(["backups", "run"])).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
      expect(await s3.keys("faults/")).toEqual(good);
    }
    fault = undefined;
  });

  test("take an endpoint that ends in the bucket, and refuse one that cannot list what it stores", async () => {
    const withEndpoint = (to, path) => ({ ...toBucket(to), s3: { ...toBucket(to).s3, endpoint: s3.endpoint + path } });
    expect((await configure(withEndpoint("s3://vault/pasted", "/vault/"))).problem).toBeUndefined();
    expect(await s3.keys("pasted/")).toHaveLength(1);
    expect((await configure(withEndpoint("s3://other/lost", "/vault"))).problem).toContain(
      "the endpoint must not name",
    );
    expect(await s3.keys("other/")).toEqual([]);
  });

  test("bring a server back from the URL and the identity alone", async () => {
    // Larger than one part of an upload.
    const blob = randomBytes(6 << 20);
    walnut.write({ "files/blob": blob });
    await issuerOf(walnut, smtp).signIn("ann@example.test");
    const row = await rows(walnut);
    const facts = async (server) => ({
      page: await (await server.fetch("https://example.test/")).text(),
      certificate: (await server.handshake("example.test")).getPeerCertificate().fingerprint256,
      people: await server.json(["user", "list"]),
      row: await rows(server, `?id=${row.id}`),
    });
    const before = await facts(walnut);
    expect(before).toMatchObject({ page: "home", people: [{ email: "ann@example.test" }], row: { text: "kept" } });
    expect((await configure(toBucket("s3://vault/home"))).problem).toBeUndefined();
    await walnut.stop();
    rmSync(walnut.root, { recursive: true });

    const reborn = Object.assign(newRoot(), { ca: walnut.ca });
    await reborn.ok(["restore", "s3://vault/home", "--identity", identity]);
    await reborn.start();
    expect(await facts(reborn)).toEqual(before);
    expect(readFileSync(join(reborn.root, "files/blob")).equals(blob)).toBe(true);
  });
});
