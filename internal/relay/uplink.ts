import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND, within } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Edge } from "../edge/edge.ts";
import type { Membership } from "../store/relay.ts";
import { dial, LinkFailure, type RelayAddress } from "./dial.ts";
import { HEARTBEAT, LINE_PREFIX, Link, MAX_VISITORS, type Message } from "./protocol.ts";

const RETRYING = "Walnut keeps trying; check the relay, and this machine's network";
// Some that the relay has closed are still closing here.
const MAX_LINES = 2 * MAX_VISITORS;
const STEADY_AFTER = 10 * SECOND;

export interface UplinkState {
  connected: boolean;
  /** The relay's address, while it is connected. */
  address?: string;
  failure?: LinkFailure;
}

/** The wait before the next try. Short for the first minutes, so that a relay's restart is hardly noticed. */
export function backoff(failures: number, random: number): number {
  const longest = failures < 200 ? 3 * SECOND : 30 * SECOND;
  return Math.min(250 * 2 ** failures, longest) * (0.5 + random / 2);
}

/** The names that a relay passes on for a token. Rejects with a `LinkFailure`. */
export async function askNames(relay: RelayAddress): Promise<string[]> {
  const { promise, resolve, reject } = Promise.withResolvers<string[]>();
  const link = new Link(await dial(relay), (message) => message.type === "welcome" && resolve(message.names));
  const silent = (): LinkFailure => new LinkFailure(`the relay ${relay.url} did not name this home`, "try again");
  void link.closed.then(() => reject(silent()));
  return within(HEARTBEAT, promise, silent).finally(() => link.close("it was only asked"));
}

/** A home's side: keeps the link up, opens a line for each ticket, and serves the visitors that come down them. */
export class Uplink {
  readonly membership: Membership;
  state: UplinkState = { connected: false };
  readonly #edge: Pick<Edge, "inject">;
  readonly #onReplaced: () => void;
  readonly #stopped = new AbortController();
  readonly #lines = new Set<Socket>();
  readonly #tried = Promise.withResolvers<void>();
  #link: Link | undefined;

  constructor(membership: Membership, edge: Pick<Edge, "inject">, onReplaced: () => void) {
    this.membership = membership;
    this.#edge = edge;
    this.#onReplaced = onReplaced;
    void this.#keep();
  }

  /** Resolves once the first try has worked or failed. */
  get tried(): Promise<void> {
    return this.#tried.promise;
  }

  /** Ends the link, and leaves the visitors that came through it. */
  drain(): void {
    this.#stopped.abort();
    this.#tried.resolve();
    this.#link?.close("it was stopped");
  }

  stop(): void {
    this.drain();
    for (const line of this.#lines) line.destroy();
  }

  async #keep(): Promise<void> {
    const { signal } = this.#stopped;
    for (let failures = 0; !signal.aborted; failures++) {
      const started = performance.now();
      const failure = await dial(this.membership, signal).then(
        (socket) => this.#serve(socket),
        (error: unknown) => (error instanceof LinkFailure ? error : new LinkFailure(messageOf(error), RETRYING)),
      );
      if (signal.aborted) return;
      if (this.state.connected && performance.now() - started > STEADY_AFTER) failures = 0;
      this.#report({ connected: false, failure });
      const wait = failure.refused ? MINUTE : backoff(failures, Math.random());
      await sleep(wait, undefined, { signal }).catch(() => {});
    }
  }

  /** Resolves when the link is lost. */
  async #serve(socket: Socket): Promise<LinkFailure> {
    const { url } = this.membership;
    // The very machine that gave the tickets, whatever its name resolves to by now.
    const relay = { host: socket.remoteAddress ?? "", port: socket.remotePort ?? 443 };
    const spares = new Map<string, Socket>();
    let replaced = false;
    const receive = (message: Message): void => {
      if (message.type === "ticket") this.#openLine(relay, message.ticket, spares);
      else if (message.type === "visitor") {
        const line = spares.get(message.ticket);
        if (line && spares.delete(message.ticket)) this.#edge.inject(line.pause(), message.scheme, message.address);
      } else if (message.type === "replaced") replaced = true;
      else if (message.type === "welcome" || message.arrive) this.#report({ connected: true, address: relay.host });
      else this.#report({ ...this.state, failure: linesBlocked(url) });
    };
    this.#link = new Link(socket, receive);
    if (this.#stopped.signal.aborted) this.drain();
    const cause = await this.#link.closed;
    for (const line of spares.values()) line.destroy();
    if (!replaced) return new LinkFailure(`the link to the relay ${url} was lost: ${cause}`, RETRYING);
    if (!this.#stopped.signal.aborted) this.#onReplaced();
    const next = 'give each machine a home of its own, or run "walnut relay leave" on one';
    return new LinkFailure(`another machine has joined the relay ${url} with this token`, next, true);
  }

  #openLine(relay: { host: string; port: number }, ticket: string, spares: Map<string, Socket>): void {
    if (this.#lines.size >= MAX_LINES || spares.has(ticket)) return;
    // TCP keep-alive holds a spare, or a quiet WebSocket, open through NAT.
    const line = connect({ ...relay, noDelay: true, keepAlive: true, keepAliveInitialDelay: 2 * HEARTBEAT });
    this.#lines.add(line);
    spares.set(ticket, line);
    line.on("error", () => {}).write(LINE_PREFIX + ticket);
    line.once("close", () => {
      this.#lines.delete(line);
      spares.delete(ticket);
    });
  }

  #report(state: UplinkState): void {
    const { failure } = state;
    if (!failure) log.info(`connected to the relay ${this.membership.url}`);
    else if (failure.message !== this.state.failure?.message) log.warn(failure.message);
    this.state = state;
    this.#tried.resolve();
  }
}

function linesBlocked(url: string): LinkFailure {
  const next = "let plain TCP through to the relay's HTTPS port, with no proxy between";
  return new LinkFailure(`the relay ${url} is connected, but the lines for visitors do not reach it`, next);
}
