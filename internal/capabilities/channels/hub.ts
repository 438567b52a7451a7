import { SECOND } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import type { Scope } from "../../store/package-data/scope.ts";
import type { Authority } from "../../tokens/authority.ts";
import { channelKey, decodeEvent } from "./event.ts";
import { Listener } from "./listener.ts";

export interface Subscription {
  scope: Scope;
  channels: string[];
  /** How many listeners the scope may have. */
  limit: number;
  userId: string | undefined;
  /** Asked before each event, and every few seconds. */
  authority: Authority;
  ended(): void;
}

const ANONYMOUS = "";

/** Sets of listeners by key. An empty set is forgotten. */
class Groups extends Map<string, Set<Listener>> {
  join(key: string, listener: Listener): void {
    this.getOrInsertComputed(key, () => new Set()).add(listener);
  }

  leave(key: string, listener: Listener): void {
    const group = this.get(key);
    if (group?.delete(listener) && group.size === 0) this.delete(key);
  }
}

/** The oldest listener of whoever has the most. One more than the newcomer is too few: the two would take turns. */
function overShare(users: Groups, newcomer: string): Listener | undefined {
  const most = users.values().reduce((a, b) => (b.size > a.size ? b : a), new Set<Listener>());
  const [oldest] = most;
  return most.size > (users.get(newcomer)?.size ?? 0) + 1 ? oldest : undefined;
}

/** The listeners of this process. No package's process holds them, so they outlive its reload, crash or sleep. */
export class Hub {
  readonly #byChannel = new Groups();
  readonly #byScope = new Groups();
  /** Within each scope that has a listener. */
  readonly #byUser = new Map<string, Groups>();
  #timer: Timer | undefined;

  listen({ scope, channels, limit, userId = ANONYMOUS, authority, ended }: Subscription): ReadableStream<Uint8Array> {
    const scopeKey = scope.join(" ");
    if (userId !== ANONYMOUS) this.#makeRoom(scope, limit, userId);
    if (this.count(scope) >= limit) {
      const message = `${scope[1]} has its limit of ${limit} listeners; raise channels.listeners in its grant`;
      throw new WalnutError("E_UNAVAILABLE", message, { headers: { "retry-after": "10" } });
    }
    const keys = channels.map((channel) => channelKey(scope, channel));
    const users = this.#byUser.getOrInsertComputed(scopeKey, () => new Groups());
    const listener: Listener = new Listener(authority, () => {
      for (const key of keys) this.#byChannel.leave(key, listener);
      this.#byScope.leave(scopeKey, listener);
      users.leave(userId, listener);
      if (users.size === 0) this.#byUser.delete(scopeKey);
      ended();
    });
    for (const key of keys) this.#byChannel.join(key, listener);
    this.#byScope.join(scopeKey, listener);
    users.join(userId, listener);
    this.#timer ??= setInterval(() => this.#tick(), SECOND).unref();
    return listener.stream;
  }

  count(scope: Scope): number {
    return this.#byScope.get(scope.join(" "))?.size ?? 0;
  }

  deliver(event: string): void {
    const { key, frame } = decodeEvent(event);
    const listeners = this.#byChannel.get(key);
    if (!listeners) return;
    const bytes = Buffer.from(frame);
    for (const listener of listeners) listener.send(bytes);
  }

  /** Clients then connect again, and read what they have missed. */
  endAll(): void {
    for (const listeners of this.#byScope.values()) for (const listener of listeners) listener.end();
  }

  /** Anyone can open any number of streams, so strangers give way first, and then the user who has the most. */
  #makeRoom(scope: Scope, limit: number, userId: string): void {
    const users = this.#byUser.get(scope.join(" "));
    while (users && this.count(scope) >= limit) {
      const [stranger] = users.get(ANONYMOUS) ?? [];
      const leaving = stranger ?? overShare(users, userId);
      if (!leaving) return;
      leaving.end();
    }
  }

  #tick(): void {
    for (const listeners of this.#byScope.values()) for (const listener of listeners) listener.tick();
    if (this.#byScope.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
