import type { KeyObject } from "node:crypto";
import { type Command, Option } from "commander";
import { parseDuration } from "../../../internal/base/clock.ts";
import { isSuperuser } from "../../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { BUILT_IN_RELEASE, VERSION } from "../../../internal/base/process/own-binary.ts";
import { type Layout, layoutOf } from "../../../internal/config/layout.ts";
import { readKey } from "../../../internal/keys/read-key.ts";
import type { ReleaseNews } from "../../../internal/monitoring/release-news.ts";
import { manager } from "../../../internal/service/install.ts";
import type { Server } from "../../../internal/update/health.ts";
import { Installation } from "../../../internal/update/installation.ts";
import { type Build, claimedVersionAt, placeNamed, signedBuildAt } from "../../../internal/update/release.ts";
import { Updater } from "../../../internal/update/updater.ts";
import { loadKey } from "../key-input.ts";
import { runningServer } from "../local-admin.ts";
import { flagsOf, sourcesOf, trustCaFile } from "../option-flags.ts";
import { print, printJson } from "../print.ts";

interface UpdateOptions {
  from?: string;
  key?: string;
  check?: true;
  json?: true;
  rollback?: true;
  yes?: true;
  wait: string;
}

/** Never from walnut.yml, which the service can write. */
function placeOf(command: Command, { from }: UpdateOptions): string {
  const option = flagsOf(command)["release-url"] ?? process.env.WALNUT_RELEASE_URL;
  const typed = from ?? (option && option !== "off" ? option : BUILT_IN_RELEASE.url);
  if (typed) return placeNamed(typed);
  throw new WalnutError("E_USAGE", "this build has no release URL; name a release with --from URL or --from FOLDER");
}

async function keyOf(command: Command, { key }: UpdateOptions): Promise<KeyObject | undefined> {
  if (key !== undefined) return loadKey(command, key);
  return BUILT_IN_RELEASE.key ? readKey(Buffer.from(BUILT_IN_RELEASE.key), "the built-in key") : undefined;
}

async function check(command: Command, options: UpdateOptions): Promise<void> {
  const [from, key] = [placeOf(command, options), await keyOf(command, options)];
  const latest = key ? (await signedBuildAt(from, key)).version : await claimedVersionAt(from);
  const news: ReleaseNews = { from, latest, isNewer: Bun.semver.order(latest, VERSION) > 0 };
  if (options.json) return printJson(news);
  print(news.isNewer ? `Walnut ${latest} is available at ${from}. This is ${VERSION}.` : upToDate(from, latest));
  if (!key) print("No signature was checked, since this build has no key; give one with --key FILE.");
}

function upToDate(place: string, latest: string): string {
  return `Walnut ${VERSION} is up to date: the release at ${place} is ${latest}.`;
}

/** Undefined if the release is the version that is installed. */
async function newerBuild(command: Command, options: UpdateOptions): Promise<Build | undefined> {
  const [place, key] = [placeOf(command, options), await keyOf(command, options)];
  if (!key)
    throw new WalnutError(
      "E_USAGE",
      "this build has no key to check a release with; give the public key with --key FILE",
    );
  const build = await signedBuildAt(place, key);
  const order = Bun.semver.order(build.version, VERSION);
  if (order > 0) return build;
  if (order === 0) return void print(upToDate(place, build.version));
  const cause = `the release at ${place} is ${build.version}, which is older than this Walnut, ${VERSION}`;
  throw new WalnutError("E_CONFLICT", `${cause}; to undo the last update, use --rollback`);
}

async function confirmLoss(loss: string): Promise<void> {
  if (!process.stdin.isTTY) throw new WalnutError("E_USAGE", `${loss}; to accept that, give --yes`);
  const { confirm } = await import("@clack/prompts");
  if ((await confirm({ message: `${loss}. Go back?`, initialValue: false })) === true) return;
  throw new WalnutError("E_INVALID", "going back was not confirmed, so nothing was changed");
}

function serverOf(layout: Layout): Server {
  return {
    ping: async () => (await runningServer(layout)).call("GET /health"),
    async serving() {
      const { version, sites } = await (await runningServer(layout)).call("GET /status");
      return { version, sites: sites.map(({ name }) => name) };
    },
  };
}

function updaterOf(command: Command, installation: Installation, { wait, yes }: UpdateOptions): Updater {
  const root = manager.rootServedBy(installation.executable);
  if (root && !isSuperuser()) throw new WalnutError("E_FORBIDDEN", "the service runs this executable; use sudo");
  const layout = root ? layoutOf(root) : sourcesOf(command).layout;
  return new Updater({
    installation,
    layout,
    service: root ? manager : undefined,
    server: serverOf(layout),
    patience: parseDuration(wait),
    say: print,
    confirm: async (loss) => (yes ? undefined : confirmLoss(loss)),
  });
}

async function change(command: Command, options: UpdateOptions): Promise<void> {
  const installation = new Installation(process.execPath);
  if (installation.isPackaged()) {
    const advice = "install that version's .deb with: sudo dpkg -i walnut_*.deb";
    throw new WalnutError("E_CONFLICT", `${installation.executable} belongs to a Debian package; ${advice}`);
  }
  const updater = updaterOf(command, installation, options);
  using _ = { [Symbol.dispose]: installation.lock() };
  if (options.rollback) return updater.rollBack();
  if (await updater.resume()) return;
  if (process.execPath === installation.previous)
    throw new WalnutError("E_USAGE", `this is the version before; give --rollback, or run ${installation.executable}`);
  const build = await newerBuild(command, options);
  if (build) await updater.install(build);
}

export function define(command: Command): void {
  command
    .description("install a newer, signed release and restart the service; go back if it is not healthy")
    .option("--from <PLACE>", `a release's URL or folder (default: ${BUILT_IN_RELEASE.url || "none"})`)
    .option("--key <FILE>", "the public key that signs releases, in place of the built-in one")
    .option("--check", "only say whether there is a newer release")
    .addOption(new Option("--json", "like --check, and print JSON").implies({ check: true }))
    .addOption(new Option("--rollback", "undo the last update").conflicts(["check", "from", "key"]))
    .option("--wait <TIME>", "how long the server may take to become healthy", "2m")
    .option("-y, --yes", "do not ask before going back loses data")
    .action((options: UpdateOptions) => {
      trustCaFile(command);
      return (options.check ? check : change)(command, options);
    });
}
