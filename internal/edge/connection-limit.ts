import { readdirSync } from "node:fs";
import type { Socket } from "node:net";
import { MINUTE } from "../base/clock.ts";
import { tryRead } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { clientNetwork, unmapped } from "../base/net/addresses.ts";
import type { TrustedProxies } from "./trusted-proxies.ts";

/** Holds each client to `connection-limit`, over all ports. It remembers only clients with an open connection. */
export class ConnectionLimit {
  readonly #limit: number;
  readonly #proxies: TrustedProxies | undefined;
  readonly #counts = new Map<string, number>();
  readonly #counted = new WeakMap<object, string>();
  #warnedAt = -Infinity;

  constructor(limit: number, proxies: TrustedProxies | undefined) {
    this.#limit = limit;
    this.#proxies = proxies;
  }

  /** Counts a connection until it closes, or says that it is one too many. */
  admits(socket: Socket, address: string): boolean {
    const client = this.#clientAt(address);
    if (client === undefined) return true;
    const count = this.#counts.get(client) ?? 0;
    if (count >= this.#limit) {
      this.#warn(client);
      return false;
    }
    this.#counts.set(client, count + 1);
    this.#counted.set(socket, client);
    socket.once("close", () => this.exempt(socket));
    return true;
  }

  /** Stops counting a connection, or the one under a TLS socket. */
  exempt(socket: object): void {
    const raw: object = this.#counted.has(socket) ? socket : (Reflect.get(socket, "_parent") ?? socket);
    const client = this.#counted.get(raw);
    if (client === undefined) return;
    this.#counted.delete(raw);
    const left = (this.#counts.get(client) ?? 1) - 1;
    if (left > 0) this.#counts.set(client, left);
    else this.#counts.delete(client);
  }

  /** Bun.serve shows no connections, so the kernel is asked, and only when this process has that many files open. */
  async isPassedOn(ports: number[]): Promise<boolean> {
    if ((tryRead(() => readdirSync("/proc/self/fd").length) ?? 0) <= this.#limit) return false;
    const { peersOn } = await import("./tcp-table.ts");
    const clients = Map.groupBy(await peersOn(ports), (address) => this.#clientAt(address));
    const [client] = clients.entries().find(([each, { length }]) => each !== undefined && length > this.#limit) ?? [];
    if (client) this.#warn(client);
    return client !== undefined;
  }

  /** Undefined for what carries many clients: a trusted proxy, or a tunnel's end on this machine. */
  #clientAt(given: string): string | undefined {
    const address = unmapped(given);
    return address === "127.0.0.1" || address === "::1" || this.#proxies?.has(address)
      ? undefined
      : clientNetwork(address);
  }

  #warn(client: string): void {
    if (performance.now() - this.#warnedAt < MINUTE) return;
    this.#warnedAt = performance.now();
    log.warn(`${client} has reached the limit of ${this.#limit} connections; see "connection-limit"`);
  }
}
