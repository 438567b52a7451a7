import { SECOND } from "../base/clock.ts";
import type { WiredVisit } from "../base/http/visit.ts";
import type { Upstream } from "../sites/content.ts";
import type { Connection } from "./connection.ts";

const MAX_IDLE = 128;
const KEEP_IDLE = 30 * SECOND;
// Servers close a quiet connection after two seconds or more, and a request can cross that close.
const SURELY_OPEN = SECOND;
/** These schemes sign in the connection, and not the request. */
const SIGNS_IN_CONNECTION = /(?:^|,)\s*(?:ntlm|negotiate|kerberos)\b/i;

/** One site's open HTTP/1.1 connections to one upstream that no request is using. */
export class Pool {
  readonly upstream: Upstream;
  /** The latest last. */
  #idle: Connection[] = [];
  /** Those that a client has signed in, by that client's own connection. */
  readonly #reserved = new Map<object, Connection>();
  #sweeper: Timer | undefined;

  constructor(upstream: Upstream) {
    this.upstream = upstream;
  }

  /** A request that cannot be sent again gets only a connection that was in use a moment ago. */
  reuse({ wire }: WiredVisit, repeatable: boolean): Connection | undefined {
    const reserved = this.#reserved.get(wire.peer);
    if (reserved && this.#reserved.delete(wire.peer) && !reserved.closed) return reserved;
    while (this.#idle.at(-1)?.closed) this.#idle.pop();
    const latest = this.#idle.at(-1);
    return latest && (repeatable || performance.now() - latest.idleSince < SURELY_OPEN) ? this.#idle.pop() : undefined;
  }

  release(connection: Connection, visit: WiredVisit): void {
    const { peer } = visit.wire;
    connection.user = undefined;
    connection.idleSince = performance.now();
    connection.signedIn ||= SIGNS_IN_CONNECTION.test(visit.header("authorization") ?? "");
    if (!connection.signedIn) {
      if (this.#idle.push(connection) > MAX_IDLE) this.#idle.shift()?.close();
    }
    // A proxy in front puts many clients on one connection.
    else if (visit.viaTrustedProxy || this.#reserved.has(peer)) connection.close();
    else this.#reserve(peer, connection);
    this.#sweeper ??= setTimeout(() => this.#sweep(), KEEP_IDLE).unref();
  }

  #reserve(peer: object, connection: Connection): void {
    this.#reserved.set(peer, connection);
    for (const [oldest, kept] of this.#reserved) {
      if (this.#reserved.size <= MAX_IDLE) return;
      this.#reserved.delete(oldest);
      kept.close();
    }
  }

  #sweep(): void {
    for (const connection of [...this.#idle, ...this.#reserved.values()]) {
      if (performance.now() - connection.idleSince > KEEP_IDLE) connection.close();
    }
    this.#idle = this.#idle.filter(({ closed }) => !closed);
    for (const [peer, { closed }] of this.#reserved) if (closed) this.#reserved.delete(peer);
    const left = this.#idle.length + this.#reserved.size;
    this.#sweeper = left > 0 ? setTimeout(() => this.#sweep(), KEEP_IDLE).unref() : undefined;
  }
}
