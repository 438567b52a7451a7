import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { Connection } from "./connection.ts";
import { type Target, upstreamError } from "./target.ts";

const MAX_IDLE = 128;
const KEEP_IDLE = 30 * SECOND;
// Servers close a quiet connection after two seconds or more, and a request can cross that close.
const SURELY_OPEN = SECOND;

/** The open connections of one site that no request is using. */
export class Pool {
  readonly #target: Target;
  /** The latest last. */
  #idle: Connection[] = [];
  #sweeper: Timer | undefined;

  constructor(target: Target) {
    this.#target = target;
  }

  /** A request that cannot be sent again gets only a connection that was in use a moment ago. */
  reuse(repeatable: boolean): Connection | undefined {
    while (this.#idle.at(-1)?.closed) this.#idle.pop();
    const latest = this.#idle.at(-1);
    return latest && (repeatable || performance.now() - latest.idleSince < SURELY_OPEN) ? this.#idle.pop() : undefined;
  }

  async connect(since = performance.now()): Promise<Connection> {
    try {
      return await Connection.open(this.#target.upstream);
    } catch (error) {
      if (await this.#target.retry?.(since)) return this.connect(since);
      throw upstreamError(this.#target, messageOf(error));
    }
  }

  release(connection: Connection): void {
    connection.user = undefined;
    connection.idleSince = performance.now();
    if (this.#idle.push(connection) > MAX_IDLE) this.#idle.shift()?.close();
    this.#sweeper ??= setTimeout(() => this.#sweep(), KEEP_IDLE).unref();
  }

  #sweep(): void {
    for (const connection of this.#idle) if (performance.now() - connection.idleSince > KEEP_IDLE) connection.close();
    this.#idle = this.#idle.filter(({ closed }) => !closed);
    this.#sweeper = this.#idle.length > 0 ? setTimeout(() => this.#sweep(), KEEP_IDLE).unref() : undefined;
  }
}
