// A service is really installed only by `make test-arm64`, in a machine of its own.
import { beforeAll, describe, expect, test } from "bun:test";
import { chmodSync, chownSync, copyFileSync, lstatSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { XML } from "bun";
import { launchd } from "../../internal/service/launchd.ts";
import { systemd } from "../../internal/service/systemd.ts";
import { atEnd, lacks, run, tempFolder, until } from "../harness/basics.ts";
import { BINARY, Walnut } from "../harness/walnut.ts";

const unitFor = (...flags) => run([BINARY, "service", "install", "--print", ...flags], { env: {} });

describe("the service's file", () => {
  test.skipIf(lacks("systemd-analyze"))("is a unit in which systemd reads each word as it was given", async () => {
    const root = "/srv/100% of $HOME";
    const { stdout: unit } = await unitFor("--root", root, "--https-port", "8443");
    const file = join(tempFolder({ "walnut.service": unit }), "walnut.service");
    expect(await run(["systemd-analyze", "verify", file])).toEqual({ code: 0, stdout: "", stderr: "" });
    const { stdout } = await run(["systemd-analyze", "verify", file], {
      env: { ...process.env, SYSTEMD_LOG_LEVEL: "debug" },
    });
    expect(stdout).toContain(`ReadWritePaths: ${root}\n`);
    expect(stdout).toContain(String.raw`serve --root "/srv/100% of \$\$HOME" --https-port 8443`);
    expect(stdout).toContain("User: walnut");
    expect(stdout).toContain("AmbientCapabilities: cap_net_bind_service");
  });

  test("runs the server as its own user, who may bind low ports and write only to the root and a private /tmp", async () => {
    const lines = (await unitFor("--root", "/srv/walnut")).stdout.split("\n");
    const rights = /^(User|\w*Capabilit\w+|NoNewPrivileges|ProtectSystem|ProtectHome|ReadWritePaths|Private\w+)=/;
    expect(lines.filter((line) => rights.test(line))).toEqual([
      "User=walnut",
      "AmbientCapabilities=CAP_NET_BIND_SERVICE",
      "CapabilityBoundingSet=CAP_NET_BIND_SERVICE",
      "NoNewPrivileges=yes",
      "ProtectSystem=strict",
      "ReadWritePaths=/srv/walnut",
      "ProtectHome=read-only",
      "PrivateTmp=yes",
      "PrivateDevices=yes",
    ]);
  });

  test("opens each --writable folder", async () => {
    const { stdout } = await unitFor("--root", "/srv/walnut", "--writable", "/var/lib/", "--writable", "/usr/share");
    expect(stdout).toContain("ReadWritePaths=/srv/walnut\nReadWritePaths=-/var/lib\nReadWritePaths=-/usr/share\n");
  });

  test("gives its writable folders back for the next install", () => {
    const writable = ["/mnt/usb", '/mnt/100% "mine" \\'];
    const unit = systemd.describe({ binary: "/bin/walnut", root: "/srv/w", user: "walnut", flags: [], writable });
    expect(systemd.writableIn(unit)).toEqual(writable);
  });

  test.each([
    [["--writable", "/no/such/folder"], "is not a folder"],
    [["--writable", "/"], "the whole machine"],
    [["--writable", "/tmp"], "a /tmp of its own"],
    [["--user", "a\nExecStartPre=x"], "--user"],
    [["--root", "/srv/a\nUser=root"], "control characters"],
    [["--database", "postgres://me:hunter2@127.0.0.1/walnut"], "put database in walnut.yml"],
  ])("cannot hold %j", async (flags, cause) => {
    expect(await unitFor(...flags)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(cause) });
  });

  test("is well-formed XML for launchd", () => {
    const plist = launchd.describe({ binary: "/bin/walnut", root: "/a & <b>", user: "_www", flags: [] });
    expect(XML.parse(plist).plist.dict.array.string).toEqual(["/bin/walnut", "serve", "--root", "/a & <b>"]);
  });
});

test("the database, a backup and the commands' socket have mode 0600, whatever the umask", async () => {
  const walnut = await new Walnut().start([], ["sh", "-c", 'umask 0; exec "$@"', "sh"]);
  await walnut.ok(["backup", join(walnut.root, "backups/x")]);
  const files = ["walnut.db", "walnut.db-wal", "backups/x", "run/admin.sock"];
  const modes = files.map((name) => `${name} ${(lstatSync(join(walnut.root, name)).mode & 0o777).toString(8)}`);
  expect(modes).toEqual(files.map((name) => `${name} 600`));
});

describe.skipIf(process.getuid() !== 0)("sudo in another user's root", () => {
  const NOBODY = 65534;
  const [home, privateFolder] = [tempFolder(), tempFolder({ "old/www/old.test/index.html": "old" })];
  const binary = join(home, "walnut");
  const walnut = new Walnut();
  const sudo = (...args) => run([binary, ...args], { env: walnut.env, cwd: privateFolder });
  const rootsFiles = () =>
    readdirSync(walnut.root, { recursive: true }).filter((name) => lstatSync(join(walnut.root, name)).uid === 0);

  beforeAll(() => {
    chmodSync(home, 0o755);
    copyFileSync(BINARY, binary);
    chownSync(walnut.root, NOBODY, NOBODY);
  });

  test.each([
    ["setup --domain example.test"],
    ["cert root"],
    ["backup only-root-reads.tar.gz"],
    ["reset --yes"],
    ["restore only-root-reads.tar.gz"],
    ["domain set other.test"],
    ["package new hello@example.com"],
    ["import old"],
  ])("leaves no file of root's: %s", async (line) => {
    expect(await sudo(...line.split(" "))).toMatchObject({ code: 0, stderr: "" });
    expect(rootsFiles()).toEqual([]);
  });

  test("a reset that could not remove a folder of root's removes nothing", async () => {
    walnut.write({ "sites/copied.test/index.html": "by sudo cp" });
    expect((await sudo("reset", "--yes")).stderr).toMatch(/nothing was changed .*copied\.test.*chown/);
    expect((await sudo("status")).stdout).toContain("Domain: other.test");
    rmSync(join(walnut.root, "sites/copied.test"), { recursive: true });
  });

  test("reports a failure as it would without sudo", async () => {
    const { code, stderr } = await sudo("status", "--config", "missing.yml");
    expect([code, stderr]).toEqual([2, expect.stringContaining("missing.yml does not exist")]);
  });

  test("serves as that user, who may still bind low ports", async () => {
    const server = Bun.spawn(["setpriv", "--groups=0,6", binary, "serve"], { env: walnut.env, stderr: "ignore" });
    atEnd(() => server.kill("SIGKILL") ?? server.exited);
    await until(() => walnut.fetch("http://example.test/"), "the server");
    const status = readFileSync(`/proc/${server.pid}/status`, "utf8");
    expect(status).toMatch(/^Uid:(\t65534){4}$/m);
    expect(status).toMatch(/^Groups:\s*$/m);
    expect(status).toMatch(/^CapEff:\t0+400$/m);
    expect(rootsFiles()).toEqual([]);
  });
});
