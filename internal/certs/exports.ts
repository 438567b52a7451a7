// The option `cert-exports`: copies of certificates for other programs on this machine, kept current.
import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join, relative, resolve } from "node:path";
import { HOUR, SECOND } from "../base/clock.ts";
import { flushFolder } from "../base/disk/atomic-write.ts";
import { isInside, nearestExisting } from "../base/disk/paths.ts";
import { cannotWriteTo } from "../base/disk/write-failure.ts";
import { messageOf, tryRead } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { runOwnerCommand } from "../base/process/owner-command.ts";
import type { CertExport } from "../config/acme-options.ts";
import type { Options } from "../config/options.ts";
import { CERTBOT_MODES, certbotFiles } from "./certbot-files.ts";
import type { Certificates } from "./certificates.ts";
import type { ExportStatus } from "./status.ts";

/** There from before the files change until `run` has succeeded, so that a crash between the two loses no reload. */
const PENDING = ".walnut-run-pending";

interface Parts {
  certificates: Pick<Certificates, "heldFor">;
  options: Options;
  root: string;
  /** The folders whose files are served, or soon may be. */
  published(): string[];
}

interface State {
  /** The entry and the chain that were last tried. */
  version: string;
  problem?: string;
  failures: number;
  /** When to try again, or to see that the files are still there. */
  nextAt: number;
}

/** With links followed, for a path whose end need not exist. */
function realPath(path: string): string {
  const existing = nearestExisting(path);
  return join(realpathSync(existing), relative(existing, path));
}

/** All are written before any is replaced, so a failure leaves the old set whole. A link is replaced, never followed. */
function replaceFiles(folder: string, files: Record<string, string>, marksPending: boolean): void {
  const staged = (file: string): string => join(folder, `.${file}.walnut-new`);
  const all = marksPending ? { [PENDING]: "", ...files } : files;
  mkdirSync(folder, { recursive: true });
  try {
    for (const [file, content] of Object.entries(all)) {
      rmSync(staged(file), { force: true });
      writeFileSync(staged(file), content, { mode: CERTBOT_MODES[file], flag: "wx", flush: true });
    }
    for (const file of Object.keys(all)) renameSync(staged(file), join(folder, file));
    flushFolder(folder);
  } finally {
    for (const file of Object.keys(all)) tryRead(() => rmSync(staged(file), { force: true }));
  }
}

function holds(path: string, content: string): boolean {
  // Reading a pipe of that name would never end.
  return tryRead(() => statSync(path).isFile() && readFileSync(path, "utf8") === content) ?? false;
}

export class Exports {
  readonly #parts: Parts;
  /** By `to` as it is written, which no two entries share. */
  readonly #states = new Map<string, State>();
  readonly #busy = new Set<string>();
  #timer: Timer | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  statusOf(name: string): ExportStatus[] {
    const entries = this.#entries().filter((entry) => entry.name === name);
    return entries.map(({ to }) => ({ to: resolve(this.#parts.root, to), problem: this.#states.get(to)?.problem }));
  }

  /** Brings each folder up to date. With `anew`, one that failed is tried at once. Cheap enough for every change. */
  follow(anew = false): void {
    const now = performance.now();
    const entries = this.#entries();
    for (const entry of entries) {
      const state = this.#states.get(entry.to);
      if (anew && state) state.nextAt = 0;
      const version = JSON.stringify([entry, this.#parts.certificates.heldFor(entry.name)?.chain]);
      if (this.#busy.has(entry.to) || (state?.version === version && state.nextAt > now)) continue;
      void this.#update(entry, version, state?.version === version ? state.failures : 0);
    }
    const idle = entries.filter(({ to }) => !this.#busy.has(to));
    const nextAt = Math.min(now + HOUR, ...idle.map(({ to }) => this.#states.get(to)?.nextAt ?? now));
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.follow(), nextAt - now).unref();
  }

  #entries(): CertExport[] {
    return this.#parts.options["cert-exports"] ?? [];
  }

  /** The entry's folder, if the key may be written there. */
  #folderOf(entry: CertExport): string {
    const { root, published } = this.#parts;
    const to = resolve(root, entry.to);
    const real = realPath(to);
    const served = published().find((folder) => isInside(realPath(folder), real));
    if (served) throw new Error(`${to} is within ${served}, where the key could be published; choose another folder`);
    const first = this.#entries().find((other) => tryRead(() => realPath(resolve(root, other.to))) === real);
    if (first && first.to !== entry.to)
      throw new Error(`${to} has the certificate of ${first.name}; choose another folder`);
    return to;
  }

  async #update(entry: CertExport, version: string, earlierFailures: number): Promise<void> {
    const { name, to } = entry;
    this.#busy.add(to);
    const problem = await this.#export(entry).then(() => undefined, messageOf);
    if (problem && problem !== this.#states.get(to)?.problem) log.warn(`the export of ${name} failed: ${problem}`);
    const pause = problem ? Math.min(5 * SECOND * 2 ** earlierFailures, HOUR) : HOUR;
    const failures = problem ? earlierFailures + 1 : 0;
    this.#states.set(to, { version, problem, failures, nextAt: performance.now() + pause });
    this.#busy.delete(to);
    this.follow();
  }

  async #export(entry: CertExport): Promise<void> {
    const { name, run } = entry;
    const { certificates, options, root } = this.#parts;
    if (options.tls === "off") throw new Error('with "tls: off", Walnut has no certificate to export');
    const to = this.#folderOf(entry);
    const held = certificates.heldFor(name);
    if (!held) return;
    const files = certbotFiles(held);
    if (!Object.entries(files).every(([file, pem]) => holds(join(to, file), pem))) {
      try {
        replaceFiles(to, files, run !== undefined);
      } catch (error) {
        throw cannotWriteTo(to, error);
      }
      log.info(`exported the certificate of ${name}`, { to });
    }
    if (!run || !existsSync(join(to, PENDING))) return;
    await runOwnerCommand(run, [], { root }).catch((error: unknown) => {
      throw new Error(`the files in ${to} are current, but "run" failed: ${messageOf(error).slice(0, 400)}`);
    });
    rmSync(join(to, PENDING), { force: true });
  }
}
