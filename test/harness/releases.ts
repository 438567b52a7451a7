// Releases in folders, and machines to update from them.
import { chmodSync, cpSync, existsSync, linkSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { signatureKey } from "../../internal/keys/keyring.ts";
import { signText } from "../../internal/keys/signed-text.ts";
import { systemd } from "../../internal/service/systemd.ts";
import { atEnd, PROJECT, run, tempFolder, until, writeFiles } from "./basics.ts";
import { Walnut } from "./walnut.ts";

export const PLATFORM = `${process.platform}-${process.arch}`;
export const NOBODY = 65534;

async function must(command, options) {
  const { code, stderr } = await run(command, options);
  if (code !== 0) throw new Error(`${command.join(" ")}: ${stderr}`);
}

export function openFolder(files) {
  const folder = tempFolder(files);
  chmodSync(folder, 0o755);
  return folder;
}

/** Compiles this source as a later version, with one more migration. */
export async function buildNext(version, flags) {
  const folder = openFolder();
  for (const name of ["cmd", "internal", "web", "scripts", "tsconfig.json"])
    cpSync(join(PROJECT, name), join(folder, name), { recursive: true });
  symlinkSync(join(PROJECT, "node_modules"), join(folder, "node_modules"));
  const migrations = "internal/store/migrations.ts";
  writeFiles(folder, {
    "package.json": JSON.stringify({ ...(await Bun.file(join(PROJECT, "package.json")).json()), version }),
    [migrations]: `${readFileSync(join(PROJECT, migrations))}MIGRATIONS.push("CREATE TABLE later (id TEXT)");`,
  });
  await must([process.execPath, "scripts/build.ts", "--outfile", "walnut", ...flags], { cwd: folder });
  return join(folder, "walnut");
}

/**
 * A program that says its version as Walnut does, and otherwise runs `body`. With the trap, a stop waits for the command
 * that is running, since systemd would leave no process behind either.
 */
export function script(version, body = "exit 1") {
  return `#!/bin/sh\n[ "$1" != version ] || exec echo "walnut ${version} (${PLATFORM}, sh)"\ntrap exit TERM\n${body}\n`;
}

/** What `make release` writes for an update, but not compressed, which would take seconds. */
export async function release(version, executable, key, platform = PLATFORM) {
  const name = `walnut-${version}-${platform}`;
  const tar = await new Bun.Archive({ [`${name}/README.md`]: "", [`${name}/walnut`]: executable }).bytes();
  const archive = Bun.gzipSync(tar, { level: 0 });
  const sums = `${Bun.CryptoHasher.hash("sha256", archive, "hex")}  ${name}.tar.gz\n`;
  return openFolder({
    [`${name}.tar.gz`]: archive,
    SHA256SUMS: sums,
    ...(key && { "SHA256SUMS.signed": await signText(sums, signatureKey(key)) }),
  });
}

// No systemd runs here. This runs the unit's command as it would, and dies with its caller when told to.
// Only `wait` knows that a process has ended: /proc shows no command line during an exec either.
const SYSTEMCTL = `#!/bin/sh
cd "$(dirname "$0")"
alive() { [ -e running ]; }
supervise() { . ./env; setsid sh -c "exec $(sed -n s/^ExecStart=//p unit)" & echo $! >pid; wait; rm running; }
start() { touch running; (exec >>log 2>&1 </dev/null; supervise) & until [ -s pid ]; do sleep 0.01; done; }
stop() { alive && kill "$(cat pid)"; while alive; do sleep 0.05; done; rm -f pid; }
case $1 in
  cat) cat unit ;;
  show) [ -e pid ] && echo active || echo inactive ;;
  is-active) alive ;;
  stop) stop ;;
  restart) stop; start ;;
esac
status=$?
[ ! -e "signal-after-$1" ] || { kill "-$(cat "signal-after-$1")" $PPID; rm "signal-after-$1"; }
exit $status
`;

/** An executable of its own, and a service that runs it as another user, on a copy of the root `template`. */
export class Machine extends Walnut {
  bin = openFolder();
  executable = join(this.bin, "walnut");
  previous = `${this.executable}.previous`;

  constructor(executable, template) {
    super();
    linkSync(executable, this.executable);
    cpSync(template, this.root, { recursive: true });
    const unit = systemd.describe({
      binary: this.executable,
      root: this.root,
      user: "nobody",
      flags: [],
      writable: [],
    });
    const env = Object.entries(this.env).map(([name, value]) => `export ${name}='${value}'\n`);
    this.init = tempFolder({ systemctl: SYSTEMCTL, unit, env: env.join("") });
    chmodSync(join(this.init, "systemctl"), 0o755);
    this.env.PATH = `${this.init}:${this.env.PATH}`;
    atEnd(() => this.systemctl("stop"));
  }

  systemctl(verb) {
    return run([join(this.init, "systemctl"), verb]);
  }

  /** The next `systemctl VERB` sends this signal to its caller. */
  signalAfter(verb, signal) {
    writeFileSync(join(this.init, `signal-after-${verb}`), signal);
  }

  async boot() {
    await must(["chown", "-R", `${NOBODY}:${NOBODY}`, this.root]);
    await this.systemctl("restart");
    await until(() => this.admin("/health"), "the service");
    return this;
  }

  cli(args, { env, through = [], as = this.executable, ...options } = {}) {
    return run([...through, as, ...args], { env: { ...this.env, ...env }, ...options });
  }

  /** The version on disk, the one that serves, and whether one is kept to go back to. */
  async versions() {
    const [, installed] = (await this.ok(["version"])).split(" ");
    const serving = (await this.admin("/status").catch(() => {}))?.version;
    return { installed, serving, kept: existsSync(this.previous) };
  }
}
