import { beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { generateKeyPairSync } from "node:crypto";
import { appendFileSync, copyFileSync, lstatSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MIGRATIONS } from "../../internal/store/migrations.ts";
import { version as OLD } from "../../package.json";
import { atEnd, lacks, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { CHROMIUM } from "../harness/browser.ts";
import { inspect, openDashboard } from "../harness/dashboard.ts";
import { lacksPostgres, startPostgres } from "../harness/postgres.ts";
import { buildNext, Machine, openFolder, PLATFORM, release, script } from "../harness/releases.ts";
import { BINARY, readyWalnut } from "../harness/walnut.ts";

// These tests run all at once, so each takes as long as the whole file, and on a busy machine that is over a minute.
setDefaultTimeout(180_000);

const NEW = "90.0.0";
const COPY = `walnut.db.v${MIGRATIONS.length}.bak`;
const UNCHANGED = { installed: OLD, serving: OLD, kept: false };
const UPDATED = { installed: NEW, serving: NEW, kept: true };

const { privateKey, publicKey } = generateKeyPairSync("ed25519");
const pem = publicKey.export({ type: "spki", format: "pem" });
const key = join(tempFolder({ "key.pem": pem }), "key.pem");
const old = join(openFolder(), "walnut");
const asked = [];
let template, next, good, crashing, published, url;

const from = (place) => ["update", "--from", place, "--key", key];
const machine = () => new Machine(old, template.root).boot();
const secrets = async (server) => (await server.admin("/secrets")).map(({ name }) => name);
const refused = (cause, code = 1) => ({ code, stderr: expect.stringContaining(cause) });

beforeAll(async () => {
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const file = Bun.file(join(published, new URL(request.url).pathname));
      asked.push(request.url);
      return (await file.exists()) ? new Response(file) : new Response("", { status: 404 });
    },
  });
  atEnd(() => server.stop(true));
  url = server.url.origin;
  copyFileSync(BINARY, old);
  [template, next] = await Promise.all([
    readyWalnut(),
    buildNext(NEW, [`--release-key=${pem}`, `--release-url=${url}/`]),
  ]);
  await template.ok(["secret", "set", "before"], { stdin: "1" });
  await template.stop();
  published = good = await release(NEW, readFileSync(next), privateKey);
  // It migrates the database, as any command that writes does, and dies.
  crashing = await release(NEW, script(NEW, `echo 1 | ${next} secret set after; exit 1`), privateKey);
});

describe.skipIf(process.getuid() !== 0)("walnut update", () => {
  test.concurrent("changes nothing for a release that it should not take", async () => {
    const pi = await machine();
    const program = script(NEW);
    const changed = async (change) => {
      const folder = await release(NEW, program, privateKey);
      change(join(folder, "SHA256SUMS.signed"), join(folder, `walnut-${NEW}-${PLATFORM}.tar.gz`));
      return folder;
    };
    const rewrite = (path, edit) => writeFiles("/", { [path]: edit(readFileSync(path, "utf8")) });
    for (const [folder, cause] of [
      [changed((_, archive) => appendFileSync(archive, "\0")), "does not match its signed checksum"],
      [
        changed((sums) => rewrite(sums, (text) => text.replace(NEW, "91.0.0"))),
        "does not match what it is said to sign",
      ],
      [changed((sums) => rewrite(sums, (text) => text.padEnd(70_000))), "larger than the limit of 64 KB"],
      [changed((_, archive) => rmSync(archive)), "cannot get"],
      [
        release(NEW, program, generateKeyPairSync("ed25519").privateKey),
        "cannot be trusted: SHA256SUMS.signed is signed by",
      ],
      [release(NEW, program), "there is no signed release"],
      [release("0.0.1", script("0.0.1"), privateKey), "is 0.0.1, which is older"],
      [release(NEW, program, privateKey, "darwin-arm64-untested"), `no build for ${PLATFORM}, only for darwin-arm64`],
      [release(NEW, script("0.0.1"), privateKey), `does not run here as Walnut ${NEW}`],
    ])
      expect(await pi.cli(from(await folder))).toMatchObject(refused(cause));
    expect(await pi.cli(["update", "--from", good])).toMatchObject(refused("this build has no key", 2));
    expect(await pi.cli(["update", "--key", key])).toMatchObject(refused("this build has no release URL", 2));
    expect(await pi.cli(["update", "--rollback"])).toMatchObject(refused("nothing to roll back to"));
    const dpkg = { env: { DPKG_ADMINDIR: tempFolder({ "info/walnut.list": `/usr\n${pi.executable}\n` }) } };
    expect(await pi.cli(from(good), dpkg)).toMatchObject(refused("sudo dpkg -i"));
    expect(await pi.ok([...from(good), "--check"])).toStartWith(`Walnut ${NEW} is available`);
    expect(await pi.versions()).toEqual(UNCHANGED);
    expect(readdirSync(join(pi.bin, ".walnut.update"))).toEqual(["lock"]);
  });

  test.concurrent("installs a good release, and asks before a rollback loses writes", async () => {
    const pi = await machine();
    expect(await pi.ok(from(url))).toContain(`Updated Walnut from ${OLD} to ${NEW}. The service is healthy.`);
    expect(await pi.versions()).toEqual(UPDATED);
    // The new build has its key and its URL built in.
    expect(await pi.ok(["update"])).toBe(`Walnut ${NEW} is up to date: the release at ${url} is ${NEW}.`);
    await pi.ok(["secret", "set", "after"], { stdin: "1" });

    expect(await pi.cli(["update", "--rollback"])).toMatchObject(refused("loses what was written to it since", 2));
    expect(await secrets(pi)).toEqual(["after", "before"]);
    const [newer] = /\S+\.newer/.exec(await pi.ok(["update", "--rollback", "--yes"]));
    expect(await pi.versions()).toEqual(UNCHANGED);
    expect(await secrets(pi)).toEqual(["before"]);
    const kept = tempFolder({ "walnut.db": readFileSync(newer) });
    expect((await run([next, "secret", "list", "--root", kept])).stdout).toContain("after");
    // A running server has files that come and go.
    await pi.systemctl("stop");
    expect(readdirSync(pi.root, { recursive: true }).filter((name) => !lstatSync(join(pi.root, name)).uid)).toEqual([]);
  });

  test.concurrent("goes back from a release that migrates and crashes, though the terminal hangs up", async () => {
    const pi = await machine();
    pi.signalAfter("restart", "HUP");
    const { stdout, ...ending } = await pi.cli(from(crashing));
    expect(ending).toMatchObject(refused(`the update to ${NEW} was taken back`));
    expect(stdout).toMatch(/not healthy: it exited.*The database is as it was.*is back\. The service is healthy/s);
    expect([await pi.versions(), await secrets(pi)]).toEqual([UNCHANGED, ["before"]]);
  });

  test.concurrent("goes back from a release that never answers", async () => {
    const pi = await machine();
    const silent = await release(NEW, script(NEW, "exec sleep 600"), privateKey);
    expect((await pi.cli([...from(silent), "--wait", "6s"])).stdout).toContain(
      "healthy: after 6 s, nothing is serving",
    );
    await until(() => pi.admin("/health"));
    expect(await pi.versions()).toEqual(UNCHANGED);
  });

  test.concurrent("goes back from one that dies just after it answers, and allows no second update", async () => {
    const pi = await machine();
    // The release itself tries the second update, which is then sure to come during the first.
    const second = `PATH='${pi.env.PATH}' ${pi.previous} update --rollback 2>${pi.init}/second`;
    const body = `${second}; exec timeout --foreground -s KILL 2 ${old} "$@"`;
    const { stdout } = await pi.cli(from(await release(NEW, script(NEW, body), privateKey)));
    expect(stdout).toContain("not healthy: it exited");
    expect(readFileSync(join(pi.init, "second"), "utf8")).toContain("is under way");
    expect(await pi.versions()).toEqual(UNCHANGED);
  });

  test.concurrent("goes back though the disk has filled up meanwhile", async () => {
    const pi = await machine();
    // The updater's next write of its journal meets ENOSPC, and removes this link.
    const body = `ln -s /dev/full "${pi.bin}/.walnut.update/.journal.json.$(cat ${pi.init}/updater).tmp"; exit 1`;
    const through = ["sh", "-c", `echo $$ >${pi.init}/updater; exec "$0" "$@"`];
    const ending = await pi.cli(from(await release(NEW, script(NEW, body), privateKey)), { through });
    expect(ending).toMatchObject(refused("was taken back"));
    expect(await pi.versions()).toEqual(UNCHANGED);
    expect(readdirSync(join(pi.bin, ".walnut.update"))).toEqual(["lock"]);
  });

  test.concurrent("goes back from a release that serves fewer sites", async () => {
    const pi = await machine();
    pi.write({ "sites/lost.test/index.html": "" });
    await until(async () => (await pi.admin("/status")).sites.length === 2);
    const body = `rm -r ${pi.root}/sites/lost.test; exec ${next} "$@"`;
    const { stdout } = await pi.cli(from(await release(NEW, script(NEW, body), privateKey)));
    expect(stdout).toContain("not healthy: it does not serve lost.test");
    expect(await pi.versions()).toEqual(UNCHANGED);
  });

  test.concurrent("leaves a stopped service stopped", async () => {
    const pi = new Machine(old, template.root);
    expect(await pi.ok(from(await release(NEW, script(NEW), privateKey)))).toContain("stays so");
    await pi.ok(["update", "--rollback"], { as: pi.previous });
    expect(await pi.versions()).toEqual({ ...UNCHANGED, serving: undefined });
  });

  test.concurrent.skipIf(lacksPostgres())("refuses to undo a migration of PostgreSQL, and its steps work", async () => {
    const postgres = await startPostgres();
    const pi = new Machine(old, template.root);
    const moveTo = async (database, root) => {
      await pi.ok(["db", "copy", "--root", root, "--to", database]);
      pi.write({ "walnut.yml": `database: ${database}\n` });
      await pi.boot();
    };
    await moveTo(await postgres.database(), pi.root);
    expect(await pi.cli(from(crashing))).toMatchObject(refused(`so ${NEW} stays. To go back`));
    const { stderr } = await pi.cli(["update", "--rollback", "--yes"], { as: pi.previous });
    expect(stderr).toContain(`mv ${pi.previous} ${pi.executable}; (3) copy ${join(pi.root, COPY)}`);

    await pi.systemctl("stop");
    renameSync(pi.previous, pi.executable);
    await moveTo(await postgres.database(), tempFolder({ "walnut.db": readFileSync(join(pi.root, COPY)) }));
    expect([await pi.versions(), await secrets(pi)]).toEqual([UNCHANGED, ["before"]]);
  });
});

describe.skipIf(process.getuid() !== 0 || lacks("strace"))("after SIGKILL, the next walnut update finishes", () => {
  /** Kills the update as it is about to make a system call that names this file. */
  const before = (calls, path) => ({
    through: ["strace", "-o", "/dev/null", "-P", path, "-e", `inject=/^(${calls}):signal=KILL`],
  });
  const staged = (pi) => join(pi.bin, ".walnut.update/walnut");
  const STEPS = {
    "after the download": (pi) => before("chmod|fchmodat", staged(pi)),
    "before the old executable is kept": (pi) => before("link", pi.previous),
    "before the new one is installed": (pi) => before("rename", staged(pi)),
    "once the service has restarted": (pi) => pi.signalAfter("restart", "KILL"),
    "once it is stopped to go back": (pi) => pi.signalAfter("stop", "KILL"),
    "before the database is put back": (pi) => before("rename", join(pi.root, COPY)),
    "before the executable is put back": (pi) => before("rename", pi.previous),
    "before it clears up": (pi) => before("unlink", join(pi.bin, ".walnut.update/journal.json")),
  };

  test.concurrent.each(Object.keys(STEPS))("a failing one, killed %s", async (step) => {
    const pi = await machine();
    expect((await pi.cli(from(crashing), STEPS[step](pi))).code).toBe(137);
    const { installed } = await pi.versions();
    expect([OLD, NEW]).toContain(installed);
    const again = await pi.cli([...from(crashing), "--yes"], { as: installed === NEW ? pi.previous : pi.executable });
    expect(again).toMatchObject(refused("was taken back"));
    expect([await pi.versions(), await secrets(pi)]).toEqual([UNCHANGED, ["before"]]);
  });

  test.concurrent("a good one, killed once the service has restarted", async () => {
    const pi = await machine();
    pi.signalAfter("restart", "KILL");
    expect((await pi.cli(from(good))).code).toBe(137);
    expect(await pi.ok(["update"])).toMatch(/was cut short.*Updated Walnut/s);
    expect(await pi.versions()).toEqual(UPDATED);
  });
});

describe("the notice of a newer release", () => {
  const notices = async () => (await template.admin("/status")).attention.filter(({ area }) => area === "updates");
  const statusOfNext = async (...flags) =>
    (await run([next, "status", "--root", tempFolder(), ...flags], { env: template.env })).stdout;

  test("comes from the built-in URL if the signature holds, and nobody is asked when it is off", async () => {
    published = await release("91.0.0", "", privateKey);
    await until(async () => (await statusOfNext()).includes('Walnut 91.0.0 is available; run "sudo walnut update"'));
    published = await release("91.0.0", "", generateKeyPairSync("ed25519").privateKey);
    await until(async () => /cannot look for a newer Walnut: .* cannot be trusted/.test(await statusOfNext()));
    asked.length = 0;
    expect(await statusOfNext("--release-url", "off")).toMatch(/^Walnut 90.0.0 is stopped(?!.*newer)/s);
    expect(asked).toEqual([]);
  });

  test.skipIf(lacks(CHROMIUM))("comes from a given URL, which is asked once, and shows on the dashboard", async () => {
    asked.length = 0;
    await template.start(["--release-url", url]);
    const [{ message }] = await until(async () => (await notices()).length > 0 && notices());
    expect(message).toBe(`Walnut 91.0.0 is available; run "sudo walnut update --from ${url} --key FILE"`);
    const page = await openDashboard(template);
    await page.getByText(message).waitFor();
    await inspect(page, "update");
    expect(asked).toHaveLength(1);
  });
});
