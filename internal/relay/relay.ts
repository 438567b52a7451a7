import type { Socket } from "node:net";
import { WalnutError } from "../base/errors.ts";
import { errorReply } from "../base/http/error-reply.ts";
import { bearerToken, type Visit } from "../base/http/visit.ts";
import { switchProtocols } from "../base/http/wire.ts";
import { unmapped } from "../base/net/addresses.ts";
import type { Entry, Hooks } from "../edge/hooks.ts";
import type { StoredHome } from "../store/relay.ts";
import { Home } from "./home.ts";
import { patternsFor } from "./names.ts";
import { Openings } from "./opening.ts";
import { LINK_PATH, UPGRADE } from "./protocol.ts";
import { digestOf } from "./registry.ts";

interface Parts {
  /** Whether this Walnut serves the name itself. */
  isOwn(host: string): boolean;
  /** Why it cannot relay with the options that it runs with. */
  obstacle: string | undefined;
}

/** Passes the connections for its homes' names on, unopened. */
export class Relay {
  readonly #parts: Parts;
  readonly #openings = new Openings();
  /** By the digest of the token. */
  #homes = new Map<string, Home>();
  #byPattern = new Map<string, Home>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get homes(): Home[] {
    return [...this.#homes.values()];
  }

  attach(hooks: Hooks): void {
    hooks.upgrade.push((visit) => this.#link(visit));
    if (!this.#parts.obstacle) hooks.connection.push((socket, entry, pass) => this.#sort(socket, entry, pass));
  }

  setHomes(records: StoredHome[]): void {
    const before = this.#homes;
    this.#homes = new Map(records.map((record) => [record.digest, before.get(record.digest) ?? new Home(record)]));
    this.#byPattern = new Map(this.homes.flatMap((home) => home.record.names.map((name) => [name, home])));
    for (const [digest, home] of before) if (!this.#homes.has(digest)) home.remove();
  }

  homeFor(host: string): Home | undefined {
    if (this.#parts.isOwn(host)) return undefined;
    for (const pattern of patternsFor(host)) if (this.#byPattern.has(pattern)) return this.#byPattern.get(pattern);
    return undefined;
  }

  #sort(socket: Socket, { encrypted, extraPort, injected, exempt }: Entry, pass: () => void): void {
    if (injected || extraPort || this.#homes.size === 0) {
      pass();
      return;
    }
    this.#openings.read(socket, encrypted, ({ host, ticket }, bytes) => {
      if (ticket !== undefined) {
        // A home's lines carry many clients, and have limits of their own.
        if (this.homes.some((home) => home.redeem(ticket, socket))) exempt();
        else socket.destroy();
        return;
      }
      socket.unshift(bytes);
      const home = host === undefined ? undefined : this.homeFor(host);
      // Without its zone, which means nothing on another machine.
      const address = unmapped(socket.remoteAddress ?? "").replace(/%.*/, "");
      if (!home) pass();
      else if (address) home.admit({ socket, scheme: encrypted ? "https" : "http", address });
      else socket.destroy();
    });
  }

  #link(visit: Visit): Response | undefined {
    const { path, wire, secure, clientIp } = visit;
    if (path !== LINK_PATH || !wire) return undefined;
    const digest = digestOf(bearerToken(visit.request) ?? "");
    const refusal = this.#refusal(secure, this.#homes.has(digest), visit.header("upgrade"));
    if (refusal) return errorReply(refusal);
    return switchProtocols(wire, { upgrade: UPGRADE }, (socket) => {
      const home = this.#homes.get(digest);
      if (home) home.connect(socket, clientIp);
      else socket.destroy();
    });
  }

  #refusal(secure: boolean, known: boolean, protocol: string | null): WalnutError | undefined {
    if (!secure) return new WalnutError("E_HTTPS_REQUIRED", "a home must connect by HTTPS");
    if (!known) return new WalnutError("E_BAD_TOKEN", "no home has this token");
    if (protocol !== UPGRADE) return new WalnutError("E_BAD_REQUEST", `it speaks ${UPGRADE} only`);
    return this.#parts.obstacle ? new WalnutError("E_UNAVAILABLE", this.#parts.obstacle) : undefined;
  }
}
