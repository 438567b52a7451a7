import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { ownCommand } from "../base/process/own-binary.ts";
import type { Flags } from "../config/load-options.ts";
import type { Peers } from "./peers.ts";
import { type Message, WorkerChannel } from "./worker-channel.ts";

const [FIRST_DELAY, LONGEST_DELAY] = [100, 30 * SECOND];
const HEALTHY_AFTER = 10 * SECOND;
const KILL_AFTER = 15 * SECOND;

/** The extra serving processes of `--workers`, as the main process keeps them. */
export class Workers {
  readonly #peers: Peers;
  readonly #flags: Flags;
  readonly #children = new Set<Bun.Subprocess>();
  #stopping = false;

  constructor(peers: Peers, flags: Flags) {
    this.#peers = peers;
    this.#flags = flags;
  }

  /** Resolves when each serves, or has failed its first try. */
  async start(count: number): Promise<void> {
    await Promise.all(Array.from({ length: count }, () => new Promise<void>((tried) => void this.#keep(tried))));
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    const signal = (name: NodeJS.Signals): void => {
      for (const child of this.#children) child.kill(name);
    };
    signal("SIGTERM");
    const timer = setTimeout(signal, KILL_AFTER, "SIGKILL");
    await Promise.all([...this.#children].map(({ exited }) => exited));
    clearTimeout(timer);
  }

  async #keep(tried: () => void): Promise<void> {
    for (let delay = FIRST_DELAY; !this.#stopping; delay = Math.min(2 * delay, LONGEST_DELAY)) {
      const started = performance.now();
      const cause = await this.#run(tried).catch(messageOf);
      tried();
      if (performance.now() - started > HEALTHY_AFTER) delay = FIRST_DELAY;
      // Ctrl-C reaches every process at once, so this one may hear of the stop only during the wait.
      await Bun.sleep(delay);
      if (!this.#stopping) log.warn("a worker ended; starting another", { cause });
    }
  }

  /** Resolves with how the worker ended. */
  async #run(ready: () => void): Promise<string> {
    let channel: WorkerChannel | undefined;
    const child = Bun.spawn(ownCommand("__worker"), {
      // Not arguments, which every user of the machine can read.
      env: { ...process.env, WALNUT_WORKER_FLAGS: JSON.stringify(this.#flags) },
      stdio: ["ignore", "inherit", "inherit"],
      ipc: (message: Message | "listening" | "serving") => {
        if (message === "listening") channel = new WorkerChannel(this.#peers, (sent) => child.send(sent));
        else if (message === "serving") ready();
        else void channel?.receive(message);
      },
    });
    this.#children.add(child);
    await child.exited;
    this.#children.delete(child);
    channel?.close();
    return String(child.signalCode ?? `exit code ${child.exitCode}`);
  }
}
