// The installed executable, and what an update keeps beside it. A kill between any two calls leaves a whole executable.
import { accessSync, constants, existsSync, linkSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import * as v from "valibot";
import { flushFolder, writeAtomically } from "../base/disk/atomic-write.ts";
import { codeOf, isDiskFull, reasonOf, tryRead, WalnutError } from "../base/errors.ts";
import { lockFile } from "../store/root-lock.ts";

const PREVIOUS = ".previous";

/** The version before reads this too, so keys may be added, and never changed. */
const journalSchema = v.object({
  from: v.string(),
  to: v.string(),
  /** The newest database format that `from` reads. */
  format: v.number(),
  /** Whether the service was meant to run. A rollback stops it, and may be killed before it starts it again. */
  restart: v.boolean(),
  step: v.picklist(["installing", "installed", "reverting"]),
});

export type Journal = v.InferOutput<typeof journalSchema>;

export class Installation {
  readonly executable: string;
  readonly previous: string;
  /** Where the next executable waits. It is on the same file system, so a rename installs it. */
  readonly staged: string;
  readonly #folder: string;
  readonly #journal: string;

  /** The kept executable acts for the installed one, which may be too broken to take itself back. */
  constructor(running: string) {
    this.executable = running.endsWith(PREVIOUS) ? running.slice(0, -PREVIOUS.length) : running;
    this.previous = this.executable + PREVIOUS;
    this.#folder = join(dirname(this.executable), `.${basename(this.executable)}.update`);
    this.staged = join(this.#folder, "walnut");
    this.#journal = join(this.#folder, "journal.json");
  }

  /** Whether dpkg owns the executable, and would not know of a change. */
  isPackaged(): boolean {
    const list = join(process.env.DPKG_ADMINDIR ?? "/var/lib/dpkg", "info/walnut.list");
    return tryRead(() => readFileSync(list, "utf8").split("\n").includes(this.executable)) ?? false;
  }

  /** Returns the function that unlocks. */
  lock(): () => void {
    try {
      accessSync(dirname(this.executable), constants.W_OK);
      mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    } catch (error) {
      const advice = codeOf(error) === "EACCES" ? "; use sudo" : "";
      throw new WalnutError("E_FORBIDDEN", `cannot replace ${this.executable}: ${reasonOf(error)}${advice}`);
    }
    return lockFile(join(this.#folder, "lock"), `another update of ${this.executable} is under way`);
  }

  /** The last update that got as far as the executable. */
  journal(): Journal | undefined {
    const journal = tryRead(() => v.parse(journalSchema, JSON.parse(readFileSync(this.#journal, "utf8"))));
    if (journal?.step !== "installing" || !existsSync(this.staged)) return journal;
    this.forget();
    return undefined;
  }

  #write(journal: Journal): void {
    writeAtomically(this.#journal, JSON.stringify(journal), 0o600);
  }

  /** A full disk may be why the new version fails, and must not bar the way back. The step before stays on record. */
  record(journal: Journal): void {
    try {
      this.#write(journal);
    } catch (error) {
      if (!isDiskFull(error)) throw error;
    }
  }

  /** Makes the staged executable the installed one, and keeps that as the previous. */
  install(update: Omit<Journal, "step">): Journal {
    const journal: Journal = { ...update, step: "installing" };
    this.#write(journal);
    rmSync(this.previous, { force: true });
    linkSync(this.executable, this.previous);
    renameSync(this.staged, this.executable);
    flushFolder(dirname(this.executable));
    flushFolder(this.#folder);
    return journal;
  }

  hasPrevious(): boolean {
    return existsSync(this.previous);
  }

  /** Does nothing the second time. */
  revert(): void {
    if (this.hasPrevious()) renameSync(this.previous, this.executable);
    flushFolder(dirname(this.executable));
  }

  /** The staged file goes last, since it is the sign that the journal's update never happened. */
  forget(): void {
    for (const path of [this.previous, this.#journal, this.staged]) rmSync(path, { force: true });
  }
}
