// Root runs commands in a root that belongs to `nobody`, who stands for a service that was taken over.
import { afterEach, beforeAll, describe, expect, test } from "bun:test";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { atEnd, freePort, lacks, run, tempFolder, until, writeFiles } from "../harness/basics.ts";
import { BINARY, Walnut } from "../harness/walnut.ts";

const NOBODY = 65534;

describe.skipIf(process.getuid() !== 0)("under sudo", () => {
  const home = tempFolder();
  /** Only root may look in here. */
  const vault = tempFolder({ precious: "precious", "site/index.html": "private" });
  const binary = join(home, "walnut");
  const walnut = new Walnut({ root: join(home, "root") });
  const inRoot = (path) => join(walnut.root, path);
  const sudo = (args, options) => run([binary, ...args], { env: walnut.env, cwd: vault, ...options });
  const handOver = (folder) => run(["chown", "-Rh", `${NOBODY}:${NOBODY}`, folder]);
  const vaultNow = async () => (await run(["find", vault, "-printf", "%p %s %U %T@\n"])).stdout;

  const undoings = [];
  afterEach(() => {
    for (const undo of undoings.splice(0)) undo();
  });

  function plantLink(path, target) {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.symlinkSync(target, path);
    fs.lchownSync(path, NOBODY, NOBODY);
    undoings.push(() => fs.rmSync(path, { force: true }));
  }

  /** Answers in the server's place, as a real one never would. */
  function impostor(fetch, unix = inRoot("run/admin.sock"), uid = NOBODY) {
    const server = Bun.serve({ unix, fetch });
    fs.chownSync(unix, uid, uid);
    undoings.push(() => server.stop(true) && fs.rmSync(unix, { force: true }));
  }

  beforeAll(async () => {
    fs.chmodSync(home, 0o755);
    fs.copyFileSync(BINARY, binary);
    fs.mkdirSync(walnut.root);
    await handOver(walnut.root);
    await walnut.ok(["setup", "--domain", "example.test"]);
    await walnut.ok(["cert", "renew", "example.test"]);
    await walnut.ok(["backup", join(vault, "backup.tar.gz")]);
    await walnut.ok(["key", "generate", "--out", join(vault, "key.pem")]);
  });

  describe("a path that the service can redirect", () => {
    test("a backup into backups/ is the owner's, as is the folder", async () => {
      expect(await sudo(["backup", inRoot("backups/x")])).toMatchObject({ code: 0, stderr: "" });
      expect(["backups", "backups/x"].map((path) => fs.statSync(inRoot(path)).uid)).toEqual([NOBODY, NOBODY]);
    });

    test.each([
      ["backup", "backups/link", "precious", "backup LINK"],
      ["backup, through a folder", "folder", ".", "backup LINK/new"],
      ["cert export", "folder", ".", "cert export example.test LINK"],
      ["cert import", "key.pem", "key.pem", "cert import LINK"],
      ["deploy", "folder", "site", "deploy LINK --to stolen.test"],
      ["restore", "backups/link", "backup.tar.gz", "restore LINK"],
      ["key generate", "folder", ".", "key generate --out LINK/new"],
      ["key convert", "key.pem", "key.pem", "key convert LINK --to pkcs8"],
      ["package new", "folder", ".", "package new a@example.com --dir LINK/new"],
    ])("does not lead root to its own files: %s", async (_, link, target, line) => {
      plantLink(inRoot(link), join(vault, target));
      const before = await vaultNow();
      const { stdout, stderr } = await sudo(line.replace("LINK", inRoot(link)).split(" "));
      expect(await vaultNow()).toBe(before);
      expect([stdout, stderr]).toEqual(["", expect.stringMatching(/ran as user 65534|folder .* does not exist/)]);
    });

    test("counts when it is the working folder, or lies behind a link of root's", async () => {
      plantLink(inRoot("out/privkey.pem"), join(vault, "precious"));
      await handOver(inRoot("out"));
      fs.symlinkSync(inRoot("out"), join(home, "shortcut"));
      await sudo(["cert", "export", "example.test"], { cwd: inRoot("out") });
      await sudo(["cert", "export", "example.test", join(home, "shortcut")]);
      expect(fs.readFileSync(join(vault, "precious"), "utf8")).toBe("precious");
      expect(fs.statSync(inRoot("out/cert.pem")).uid).toBe(NOBODY);
    });

    test("package types follows no link out of another user's package, in whichever root", async () => {
      plantLink(inRoot("code/types/walnut"), vault);
      await handOver(inRoot("code"));
      const before = await vaultNow();
      expect((await sudo(["package", "types", inRoot("code")], { env: {} })).stderr).toContain("cannot write");
      expect(await vaultNow()).toBe(before);
    });

    test("a key of root's still signs a package for a site in the root", async () => {
      writeFiles(home, { "hello/package.json": '{"version":"1.0.0"}', "hello/index.html": "hello" });
      const out = inRoot("sites/example.test");
      const published = await sudo(["package", "publish", join(home, "hello"), "--key", "key.pem", "--out", out]);
      expect(published).toMatchObject({ code: 0, stderr: "" });
      expect(fs.statSync(join(out, ".well-known")).uid).toBe(NOBODY);
    });
  });

  describe("the root's files", () => {
    test("backup does not read walnut.yml as root", async () => {
      writeFiles(vault, { "other.yml": "database: *hunter2\n" });
      plantLink(inRoot("walnut.yml"), join(vault, "other.yml"));
      expect((await sudo(["backup", "second.tar.gz"])).stderr).toMatch(/walnut\.yml cannot be read: permission denied/);
    });

    test("import does not read a site's file as root", async () => {
      writeFiles(vault, { "site.yml": "aliases: [hunter2.test]\n", "old/www/old.test/index.html": "old" });
      fs.mkdirSync(inRoot("sites/old.test"));
      await handOver(inRoot("sites"));
      plantLink(inRoot("sites/old.test.yml"), join(vault, "site.yml"));
      await sudo(["import", "old"]);
      expect((await run(["grep", "-r", "hunter2", inRoot("sites")])).code).toBe(1);
    });

    test("a config file of the service's cannot choose a root that is not the service's", async () => {
      walnut.write({ "named.yml": `root: ${join(vault, "chosen")}\n` });
      const env = { ...walnut.env, WALNUT_ROOT: "" };
      const status = () => sudo(["status", "--config", inRoot("named.yml")], { env });
      expect((await status()).stderr).toContain("give it with --root");
      expect(fs.existsSync(join(vault, "chosen"))).toBe(false);
      walnut.write({ "named.yml": `root: ${walnut.root}\n` });
      expect((await status()).stdout).toContain("Domain: example.test");
    });

    test("dev runs a root's app as the root's owner", async () => {
      const [root, port] = [join(home, "dev"), freePort()];
      const app = "module.exports = (req, res) => res.end(String(process.getuid()));";
      writeFiles(root, { "sites/app.test.yml": `app: ${root}/app\n`, "app/index.js": app });
      await handOver(root);
      const env = { PATH: process.env.PATH, HOME: vault, TMPDIR: home };
      const dev = Bun.spawn([binary, "dev", root, "--port", String(port)], { env, stdout: "ignore", stderr: "ignore" });
      atEnd(() => dev.kill() ?? dev.exited);
      const get = () => fetch(`http://127.0.0.1:${port}/`, { headers: { host: "app.test.localhost" } });
      const reply = await until(() => get().then((answer) => answer.ok && answer), "the app");
      expect(await reply.text()).toBe(String(NOBODY));
    });

    test("the stand-in has neither root's groups nor its terminal's session", async () => {
      // The command waits at this pipe while its stand-in runs.
      const pipe = join(home, "pipe");
      await run(["mkfifo", pipe]);
      fs.chownSync(walnut.root, NOBODY, 0);
      undoings.push(() => fs.chownSync(walnut.root, NOBODY, NOBODY));
      const line = ["setpriv", "--groups=0,6", binary, "deploy", pipe, "--to", "waits.test"];
      const command = Bun.spawn(line, { env: walnut.env, stderr: "ignore" });
      undoings.push(() => command.kill("SIGKILL"));
      const keepsItOpen = fs.openSync(pipe, "r+");
      undoings.push(() => fs.closeSync(keepsItOpen));
      const status = await until(async () => {
        const pid = (await run(["pgrep", "-P", String(command.pid)])).stdout.trim();
        const text = fs.readFileSync(`/proc/${pid}/status`, "utf8");
        return /^Uid:(\t65534){4}$/m.test(text) && text;
      }, "the stand-in");
      const field = (name) => new RegExp(`^${name}:\\s*(.*?)\\s*$`, "m").exec(status)[1];
      expect([field("Groups"), field("Gid")]).toEqual(["65534", "65534\t65534\t65534\t65534"]);
      expect(field("NSsid")).toBe(field("NSpid"));
    });
  });

  describe("the socket", () => {
    test("cannot choose the names that cert export writes", async () => {
      const names = ["cert.pem", "chain.pem", "fullchain.pem", "privkey.pem"];
      impostor(() => Response.json(Object.fromEntries([...names, "../planted", "more"].map((name) => [name, "x"]))));
      expect((await sudo(["cert", "export", "example.test", "exported"])).code).toBe(0);
      expect(fs.existsSync(join(vault, "planted"))).toBe(false);
      expect(fs.readdirSync(join(vault, "exported")).sort()).toEqual(names);
    });

    test("cannot be a link to one of root's", async () => {
      const heard = [];
      impostor(({ url }) => heard.push(url) && Response.json([]), join(vault, "root.sock"), 0);
      plantLink(inRoot("run/admin.sock"), join(vault, "root.sock"));
      expect((await sudo(["site", "list"])).stderr).toContain("leads to a socket of user 0");
      expect(heard).toEqual([]);
    });

    test("cannot redirect the command", async () => {
      impostor(({ url }) => (url.endsWith("/moved") ? Response.json([]) : Response.redirect("/moved", 307)));
      expect((await sudo(["site", "list"])).stderr).toContain("status 307");
    });

    test.each(["cert root", "status --json"])("cannot drive the terminal: %s", async (line) => {
      impostor(() => Response.json({ pem: "a\x1b[2J\x9b2Jb\n" }));
      expect((await sudo(line.split(" "))).stdout).toContain(String.raw`a\u001b[2J\u009b2Jb`);
    });
  });

  // systemctl is a script here, and /etc, /run and /srv are private mounts. `make test-arm64` has the real ones.
  const cannotMount = () => lacks("unshare") || !Bun.spawnSync(["unshare", "--mount", "true"]).success;
  describe.skipIf(cannotMount())("service install", () => {
    async function install(plant) {
      const script = `set -e
        for folder in /run /srv /etc/systemd; do mount -t tmpfs -o mode=755 none $folder; done
        mkdir -p /run/systemd/system /etc/systemd/system /srv/bin /srv/walnut/run /srv/vault
        touch /srv/bin/walnut /srv/vault/file; mount --bind ${binary} /srv/bin/walnut
        printf '#!/bin/sh\\n[ $1 != is-active ]' > /srv/bin/systemctl; chmod +x /srv/bin/systemctl
        echo 0 > /srv/zero; mount --bind /srv/zero /proc/sys/fs/protected_hardlinks
        chown -R nobody: /srv/walnut; ${plant}
        PATH=/srv/bin:$PATH walnut service install --user nobody || true
        find /srv/vault -mindepth 1 -printf '%P %u\\n'`;
      return run(["unshare", "--mount", "sh", "-c", script], { env: { PATH: process.env.PATH } });
    }

    test.each([
      ["a link as run/lock", "ln -s /srv/vault/new /srv/walnut/run/lock", "is installed"],
      ["a link as packages/", "ln -s /srv/vault /srv/walnut/packages", "cannot write to /srv/walnut"],
      ["a hard link", "ln /srv/vault/file /srv/walnut/file", "is a hard link"],
    ])("touches nothing of root's through %s", async (_, plant, outcome) => {
      expect(await install(plant)).toMatchObject({ stdout: "file root\n", stderr: expect.stringContaining(outcome) });
    });
  });
});
