// A process cannot unload a library, so a server leaves the rare work that needs a big one to a short-lived child.
import { SECOND } from "../clock.ts";
import { messageOf } from "../errors.ts";
import { log } from "../log.ts";
import { ownCommand, VERSION } from "./own-binary.ts";

// Longer than the pauses within one order.
const LINGER = 6 * SECOND;

/** Inputs and results are plain data, and of a failure only the message arrives. */
type Tasks = Record<string, (input: never, signal: AbortSignal) => Promise<unknown>>;
type Question = { id: number; task: string; input: unknown } | { id: number; abort: true };
type Answer = { id: number; result?: unknown; failure?: string };

const NEVER = new AbortController().signal;

/** Runs a set of tasks: in this process, or after `detach` in a child that ends when it is idle. */
export class SideProcess<Own extends Tasks> {
  readonly #load: () => Promise<Own>;
  readonly #waiting = new Map<number, (answer: Answer) => void>();
  #command: string[] | undefined;
  #child: Promise<Bun.Subprocess | undefined> | undefined;
  #idle: Timer | undefined;
  #lastId = 0;

  constructor(load: () => Promise<Own>) {
    this.#load = load;
  }

  /** The role, in cmd/walnut/main.ts, must call `serve`. */
  detach(role: `__${string}`, ...args: string[]): void {
    this.#command = ownCommand(role, ...args);
  }

  async run<Name extends keyof Own & string>(
    task: Name,
    input: Parameters<Own[Name]>[0],
    signal = NEVER,
  ): Promise<Awaited<ReturnType<Own[Name]>>> {
    clearTimeout(this.#idle);
    this.#child ??= this.#command && this.#start(this.#command);
    const child = await this.#child;
    const result = child ? this.#ask(child, task, input, signal) : (await this.#load())[task]?.(input as never, signal);
    return (await result) as Awaited<ReturnType<Own[Name]>>;
  }

  /** The child's side. */
  async serve(): Promise<void> {
    const tasks = await this.#load();
    const running = new Map<number, AbortController>();
    const reply = (answer: Answer): void => {
      running.delete(answer.id);
      process.send?.(answer);
    };
    // Ctrl-C and systemd signal every process, and the server may still have work to finish.
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
    process.on("disconnect", () => process.exit(0));
    process.on("message", (question: Question) => {
      const { id } = question;
      if ("abort" in question) return running.get(id)?.abort();
      const controller = new AbortController();
      running.set(id, controller);
      tasks[question.task]?.(question.input as never, controller.signal).then(
        (result) => reply({ id, result }),
        (error: unknown) => reply({ id, failure: messageOf(error) }),
      );
    });
    process.send?.(VERSION);
  }

  async #ask(child: Bun.Subprocess, task: string, input: unknown, signal: AbortSignal): Promise<unknown> {
    clearTimeout(this.#idle);
    const id = ++this.#lastId;
    const { promise: answered, resolve } = Promise.withResolvers<Answer>();
    const abort = (): void => child.send({ id, abort: true });
    try {
      signal.throwIfAborted();
      this.#waiting.set(id, resolve);
      child.send({ id, task, input });
      signal.addEventListener("abort", abort);
      const { result, failure } = await answered;
      if (failure !== undefined) throw new Error(failure);
      return result;
    } finally {
      signal.removeEventListener("abort", abort);
      this.#waiting.delete(id);
      clearTimeout(this.#idle);
      if (this.#waiting.size === 0) this.#idle = setTimeout(() => this.#end(child), LINGER).unref();
    }
  }

  /** Undefined if there can be no child, as after an upgrade. A bigger server is better than a lapsed certificate. */
  async #start(command: string[]): Promise<Bun.Subprocess | undefined> {
    const { promise: greeting, resolve: greeted, reject } = Promise.withResolvers<string>();
    try {
      const child = Bun.spawn(command, {
        stdio: ["ignore", "ignore", "inherit"],
        ipc: (message: Answer | string) =>
          typeof message === "string" ? greeted(message) : this.#waiting.get(message.id)?.(message),
      });
      void child.exited.then((status) => reject(new Error(`it ended with status ${status}`)));
      const version = await greeting;
      if (version !== VERSION) {
        child.kill("SIGKILL");
        throw new Error(`the executable is now version ${version}`);
      }
      const own = this.#child;
      void child.exited.then(() => this.#child === own && this.#end(child));
      return child;
    } catch (error) {
      log.warn("cannot start a helper process, so the server does its work", { cause: messageOf(error) });
      return undefined;
    }
  }

  #end(child: Bun.Subprocess): void {
    this.#child = undefined;
    child.kill("SIGKILL");
    for (const [id, answer] of this.#waiting) answer({ id, failure: "Walnut's helper process was killed" });
  }
}
