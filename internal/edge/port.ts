import type { Socket } from "node:net";
import { SECOND } from "../base/clock.ts";
import type { Answer } from "../base/http/visit.ts";
import type { KeyAndChain } from "../certs/local-ca.ts";
import type { ConnectionLimit } from "./connection-limit.ts";
import type { Hooks } from "./hooks.ts";
import { type Binding, type ListenOptions, listen } from "./listen.ts";
import type { Listener, SocketVisit } from "./socket-visit.ts";

/** How long a client may keep either server waiting. */
export const IDLE = 60 * SECOND;

/** What either server needs to serve one port. */
export interface Service extends Listener {
  /** With none, the port is plain. */
  fallback: KeyAndChain | undefined;
  http2: boolean;
  hooks: Hooks;
  connections: ConnectionLimit;
  /** By name, as they are now. */
  certificates: ReadonlyMap<string, KeyAndChain>;
  answer(visit: SocketVisit): Answer;
}

export interface Server {
  readonly binding: Binding;
  /** Requests in progress. A tunnel is none. */
  readonly pending: number;
  /** Throws if the key or chain is unusable. */
  setCertificate(name: string, certificate: KeyAndChain | undefined): void;
  /** Frees the port at once, and resolves when its last connection has ended. */
  close(): Promise<void>;
  inject?(socket: Socket, address: string): void;
}

/** Binds as it is made, or throws. It calls `vacate` at the last moment before that. */
export type ServerClass = new (binding: Binding, service: Service, vacate?: () => void) => Server;

/** One listening port, whichever server has it. */
export class Port {
  readonly #service: Service;
  readonly #certificates = new Map<string, KeyAndChain>();
  /** With those that have given the port up, until their connections end. */
  readonly #servers = new Set<Server>();
  #kind: ServerClass;
  #server: Server;

  constructor(Kind: ServerClass, wanted: ListenOptions, service: Omit<Service, "certificates">) {
    this.#service = { ...service, certificates: this.#certificates };
    this.#kind = Kind;
    this.#server = listen(wanted, (binding) => this.#open(binding));
  }

  get number(): number {
    return this.#server.binding.port;
  }

  get pending(): number {
    return this.#servers.values().reduce((sum, server) => sum + server.pending, 0);
  }

  setCertificate(name: string, certificate: KeyAndChain | undefined): void {
    this.#server.setCertificate(name, certificate);
    if (certificate) this.#certificates.set(name, certificate);
    else this.#certificates.delete(name);
  }

  inject(socket: Socket, address: string): void {
    if (this.#server.inject) this.#server.inject(socket, address);
    else socket.destroy();
  }

  /** The old server finishes what it has begun. If the new one cannot bind, the port stays served as it was. */
  moveTo(Kind: ServerClass): void {
    const [old, OldKind] = [this.#server, this.#kind];
    if (Kind === OldKind) return;
    const { binding } = old;
    // Only workers share a port. Sharing it for the move would let any later program of this user take half the traffic.
    let vacated = false;
    const vacate = (): void => {
      vacated = !binding.shared;
      if (vacated) void this.#retire(old);
    };
    try {
      this.#kind = Kind;
      this.#server = this.#open(binding, vacate);
    } catch (error) {
      this.#kind = OldKind;
      if (vacated) this.#server = this.#open(binding);
      throw error;
    }
    if (!vacated) void this.#retire(old);
  }

  /** Resolves when its last connection has ended. */
  async close(): Promise<void> {
    await this.#retire(this.#server);
    while (this.pending > 0) await Bun.sleep(100);
  }

  #open(binding: Binding, vacate?: () => void): Server {
    const server = new this.#kind(binding, this.#service, vacate);
    this.#servers.add(server);
    return server;
  }

  async #retire(server: Server): Promise<void> {
    await server.close();
    // It does not wait for the connections that were injected.
    while (server.pending > 0) await Bun.sleep(100);
    this.#servers.delete(server);
  }
}
