import { existsSync, mkdirSync, realpathSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { MINUTE } from "../base/clock.ts";
import { folderStamp } from "../base/disk/folder-stamp.ts";
import { isOutOfFiles, WalnutError } from "../base/errors.ts";
import { KeyedSemaphore } from "../base/locks.ts";
import { ownCommand } from "../base/process/own-binary.ts";
import { formatBytes } from "../base/text.ts";
import type { Manifest } from "../capabilities/manifest.ts";
import type { Layout } from "../config/layout.ts";
import { raiseOomScore, usageOf } from "./guest-memory.ts";

export interface Bundle {
  manifest: Manifest;
  supplied: string[];
  code: string;
  sourceMap: string;
}

// Another executable may supply other modules, so its bundles are not reused.
const EXECUTABLE = statSync(process.execPath).mtimeMs;
// After an upgrade every package is bundled anew, each by a process that a small machine must find memory for.
const bundlers = new KeyedSemaphore(4);
// The largest bundle that is allowed takes about two thirds of this, if its code is dense.
const MAX_BUNDLER_MEMORY = 1024 * 1024 * 1024;
const CHECK_EVERY = 50;

/** Packages as single modules. They are kept on disk, where they cost no memory and survive a restart. */
export class Bundles {
  readonly #layout: Layout;
  readonly #building = new Map<string, Promise<Bundle>>();

  constructor(layout: Layout) {
    this.#layout = layout;
  }

  isInstalled(packageId: string): boolean {
    return existsSync(join(this.#layout.rest, packageId));
  }

  /** Differs whenever the package's files do. Undefined if it is not installed. */
  stamp(packageId: string, last?: string): string | undefined {
    const folder = join(this.#layout.rest, packageId);
    try {
      return `${EXECUTABLE} ${folderStamp(realpathSync(folder))}`;
    } catch (error) {
      // A running package must outlast a moment without file descriptors.
      if (last && isOutOfFiles(error)) return last;
      // A folder that is being changed may lose a file while it is read.
      return existsSync(folder) ? crypto.randomUUID() : undefined;
    }
  }

  /** Rejects with a message that names the file and line. */
  get(packageId: string, stamp = this.stamp(packageId)): Promise<Bundle> {
    if (stamp === undefined) {
      return Promise.reject(new WalnutError("E_NOT_FOUND", `it is not installed in packages/rest/${packageId}`));
    }
    const key = `${packageId} ${stamp}`;
    const building =
      this.#building.get(key) ?? this.#obtain(packageId, stamp).finally(() => this.#building.delete(key));
    this.#building.set(key, building);
    return building;
  }

  async #obtain(packageId: string, stamp: string): Promise<Bundle> {
    const folder = this.#layout.bundles;
    if (!folder) return this.#buildInTurn(packageId);
    const path = join(folder, `${packageId}.json`);
    const kept: { stamp: string; bundle: Bundle } | undefined = await Bun.file(path)
      .json()
      .catch(() => undefined);
    if (kept?.stamp === stamp) return kept.bundle;
    const bundle = await this.#buildInTurn(packageId);
    try {
      mkdirSync(folder, { recursive: true });
      await Bun.write(`${path}.${process.pid}`, JSON.stringify({ stamp, bundle }));
      renameSync(`${path}.${process.pid}`, path);
    } catch {
      // On a full disk the package still runs; it is only bundled again next time.
    }
    return bundle;
  }

  async #buildInTurn(packageId: string): Promise<Bundle> {
    const done = new AbortController();
    await bundlers.take("", done.signal);
    return this.#build(packageId).finally(() => done.abort());
  }

  async #build(packageId: string): Promise<Bundle> {
    const command = ownCommand("__bundle", join(this.#layout.rest, packageId));
    const child = Bun.spawn(command, { env: {}, cwd: "/", stderr: "pipe", timeout: MINUTE, killSignal: "SIGKILL" });
    raiseOomScore(child.pid);
    let excess = false;
    const watchdog = setInterval(() => {
      excess ||= (usageOf(child.pid)?.bytes ?? 0) > MAX_BUNDLER_MEMORY;
      if (excess) child.kill("SIGKILL");
    }, CHECK_EVERY);
    const [output, complaint, status] = await Promise.all([
      child.stdout.text(),
      child.stderr.text(),
      child.exited,
    ]).finally(() => clearInterval(watchdog));
    if (excess)
      throw new WalnutError(
        "E_INVALID",
        `bundling it took more memory than the limit of ${formatBytes(MAX_BUNDLER_MEMORY)}`,
      );
    if (status !== 0) throw new WalnutError("E_INVALID", complaint.trim() || "bundling it did not finish");
    return JSON.parse(output);
  }
}
