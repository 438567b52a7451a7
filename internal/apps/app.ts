import { realpathSync, rmSync, writeFileSync } from "node:fs";
import { SECOND } from "../base/clock.ts";
import { folderStamp } from "../base/disk/folder-stamp.ts";
import { reasonOf, tryRead } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { ownCommand } from "../base/process/own-binary.ts";
import { downMarkerOf, READY, START_WITHIN } from "./app-socket.ts";

const STOP_WITHIN = 5 * SECOND;
const STEADY_AFTER = 10 * SECOND;
const MAX_BACKOFF = 30 * SECOND;
const MAX_LINE = 64 * 1024;
// An app that restarted for its own uploads, logs and databases would never stay up.
const CODE = /\.(?:[cm]?[jt]s|[jt]sx)$|\/(?:package(?:-lock)?\.json|bun\.lock|yarn\.lock|pnpm-lock\.yaml|\.env)$/;

/** Undefined where the folder cannot be read just now, which is no reason to end a running app. */
function codeStamp(folder: string): string | undefined {
  return tryRead(() => folderStamp(realpathSync(folder), CODE));
}

/** Keeps one app running: it is started again when it ends, and when its code changes. */
export class App {
  /** Why it is not running, if it is not. */
  problem: string | undefined;
  /** Resolves once it has been stopped and its process has ended. */
  readonly ended: Promise<void>;
  readonly #site: string;
  readonly #socket: string;
  readonly #env: NodeJS.ProcessEnv;
  #stamp: string | undefined;
  #watchTimer: Timer | undefined;
  #stopped = false;
  /** Ends the process or the pause that is under way. */
  #interrupt = (): void => {};

  /** `after` is the end of an earlier app of the site, which may hold the same files and ports. */
  constructor(
    site: string,
    readonly folder: string,
    socket: string,
    env: NodeJS.ProcessEnv,
    after?: Promise<void>,
  ) {
    this.#site = site;
    this.#socket = socket;
    this.#env = env;
    this.#stamp = codeStamp(folder);
    this.#watch(SECOND);
    this.ended = this.#supervise(after);
  }

  stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#watchTimer);
    this.#interrupt();
    return this.ended;
  }

  async #supervise(after: Promise<void> | undefined): Promise<void> {
    await after;
    let failures = 0;
    while (!this.#stopped) {
      const startedAt = performance.now();
      const failure = await this.#run().catch((error: unknown) => `cannot start in ${this.folder}: ${reasonOf(error)}`);
      failures = failure && performance.now() - startedAt < STEADY_AFTER ? failures + 1 : 0;
      if (!failure || this.#stopped) continue;
      const pause = failures <= 1 ? 0 : Math.min(MAX_BACKOFF, SECOND * 2 ** (failures - 3));
      this.problem = `the app of ${this.#site} ${failure}`;
      log.error(`${this.problem}; starting it again${pause > 0 ? ` in ${pause / SECOND} s` : ""}`);
      if (pause > 0) await this.#pause(pause);
    }
  }

  /** Resolves when the process has ended: with the cause, unless we stopped it. */
  async #run(): Promise<string | undefined> {
    for (const path of [this.#socket, downMarkerOf(this.#socket)]) rmSync(path, { force: true });
    let [wanted, late] = [false, false];
    const child = Bun.spawn(ownCommand("__app", this.#socket), {
      cwd: this.folder,
      env: this.#env,
      stdio: ["ignore", "pipe", "pipe"],
      // Ctrl-C is for Walnut, which lets the requests finish first.
      detached: true,
      serialization: "json",
      ipc: (message) => {
        if (message !== READY || wanted) return;
        clearTimeout(deadline);
        this.problem = undefined;
        log.info("app started", { site: this.#site, pid: child.pid });
      },
    });
    let deadline = setTimeout(() => {
      late = true;
      child.kill("SIGKILL");
    }, START_WITHIN);
    this.#interrupt = () => {
      if (wanted) return;
      wanted = true;
      clearTimeout(deadline);
      deadline = setTimeout(() => child.kill("SIGKILL"), STOP_WITHIN);
      child.kill("SIGTERM");
    };
    void this.#logLines(child.stdout, "info");
    void this.#logLines(child.stderr, "warn");
    await child.exited;
    clearTimeout(deadline);
    if (wanted) return undefined;
    if (late) return `did not start within ${START_WITHIN / SECOND} s`;
    return child.signalCode ? `was ended by ${child.signalCode}` : `exited with code ${child.exitCode}`;
  }

  #pause(milliseconds: number): Promise<void> {
    try {
      writeFileSync(downMarkerOf(this.#socket), "");
    } catch {
      // On a full disk, requests wait for the app instead of failing at once.
    }
    return new Promise((resolve) => {
      this.#interrupt = resolve;
      setTimeout(resolve, milliseconds).unref();
    });
  }

  #watch(delay: number): void {
    this.#watchTimer = setTimeout(() => {
      const [started, before] = [performance.now(), this.#stamp];
      this.#stamp = codeStamp(this.folder) ?? before;
      // A large folder is looked at less often, to stay near 1% of a core.
      this.#watch(Math.min(MAX_BACKOFF, Math.max(SECOND, 100 * (performance.now() - started))));
      if (this.#stamp === before) return;
      log.info("the app's code changed", { site: this.#site });
      this.#interrupt();
    }, delay);
  }

  async #logLines(output: ReadableStream<Uint8Array>, level: "info" | "warn"): Promise<void> {
    const decoder = new TextDecoder();
    let partial = "";
    for await (const chunk of output) {
      const lines = (partial + decoder.decode(chunk, { stream: true })).split("\n");
      partial = (lines.at(-1)?.length ?? 0) > MAX_LINE ? "" : (lines.pop() ?? "");
      for (const line of lines) if (line.trim()) log[level](line, { app: this.#site });
    }
    if (partial) log[level](partial, { app: this.#site });
  }
}
