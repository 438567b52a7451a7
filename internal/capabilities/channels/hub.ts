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
  /** Such a listener gives up its place to a user, since anyone can open any number. */
  isAnonymous: boolean;
  /** Asked before each event, and every few seconds. */
  authority: Authority;
  ended(): void;
}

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

/** The listeners of this process. No package's process holds them, so they outlive its reload, crash or sleep. */
export class Hub {
  readonly #byChannel = new Groups();
  readonly #byScope = new Groups();
  readonly #anonymous = new Groups();
  #timer: Timer | undefined;

  listen({ scope, channels, limit, isAnonymous, authority, ended }: Subscription): ReadableStream<Uint8Array> {
    const scopeKey = scope.join(" ");
    for (const oldest of (!isAnonymous && this.#anonymous.get(scopeKey)) || []) {
      if (this.count(scope) < limit) break;
      oldest.end();
    }
    if (this.count(scope) >= limit) {
      const message = `${scope[1]} has its limit of ${limit} listeners; raise channels.listeners in its grant`;
      throw new WalnutError("E_UNAVAILABLE", message, { headers: { "retry-after": "10" } });
    }
    const keys = channels.map((channel) => channelKey(scope, channel));
    const listener: Listener = new Listener(authority, () => {
      for (const key of keys) this.#byChannel.leave(key, listener);
      this.#byScope.leave(scopeKey, listener);
      this.#anonymous.leave(scopeKey, listener);
      ended();
    });
    for (const key of keys) this.#byChannel.join(key, listener);
    this.#byScope.join(scopeKey, listener);
    if (isAnonymous) this.#anonymous.join(scopeKey, listener);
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

  #tick(): void {
    for (const listeners of this.#byScope.values()) for (const listener of listeners) listener.tick();
    if (this.#byScope.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
