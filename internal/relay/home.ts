import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { SECOND } from "../base/clock.ts";
import { log } from "../base/log.ts";
import { clientNetwork } from "../base/net/addresses.ts";
import type { StoredHome } from "../store/relay.ts";
import { HEARTBEAT, Link, MAX_VISITORS, TICKET_LENGTH } from "./protocol.ts";
import { reset, splice, turnAway } from "./splice.ts";

/** Lines that stand ready, so that a visitor need not wait for one to be dialled. */
export const SPARE_LINES = 4;
export const MAX_FROM_ONE_CLIENT = 250;
/** Lines being dialled at once. Until its ticket is read, each counts against the home's `connection-limit`. */
const MAX_TICKETS = 64;
const TICKET_LIFE = 10 * SECOND;
// A home that is starting, or reconnecting, is worth a short wait.
const WAIT_FOR_LINK = 5 * SECOND;
const NO_ANSWER = "This site's server is not connected just now. Try again in a moment.";
const FULL = "This site has too many connections. Try again in a moment.";

export interface Visitor {
  socket: Socket;
  scheme: "https" | "http";
  address: string;
}

export interface HomeState {
  connected: boolean;
  /** When it last connected or was lost, if that was since this start. */
  since?: number;
  address?: string;
  visitors: number;
  /** Whether its last ticket ran out unused. */
  stalled: boolean;
}

/** One home, as its relay sees it. Every limit is its own, so that it cannot use up another's. */
export class Home {
  readonly record: StoredHome;
  #link: Link | undefined;
  #since: number | undefined;
  #address: string | undefined;
  #stalled = false;
  readonly #tickets = new Map<string, Timer>();
  /** By the ticket that each came with. */
  readonly #spares = new Map<string, { line: Socket; claim(): void }>();
  readonly #waiting = new Map<Visitor, Timer>();
  readonly #visitors = new Set<Socket>();
  readonly #perClient = new Map<string, number>();

  constructor(record: StoredHome) {
    this.record = record;
  }

  get state(): HomeState {
    const [connected, visitors] = [this.#link !== undefined, this.#visitors.size];
    return { connected, since: this.#since, address: this.#address, visitors, stalled: this.#stalled };
  }

  /** The newest link wins, since a home whose address has changed cannot close its old one. */
  connect(socket: Duplex, address: string): void {
    const { name, names } = this.record;
    this.#link?.end({ type: "replaced" });
    this.#forgetLines();
    const link = new Link(socket);
    [this.#link, this.#since, this.#address] = [link, Date.now(), address];
    link.send({ type: "welcome", names });
    this.#match();
    // Spares that were lost are made good only now and then, so that a network which cuts them causes no storm.
    const timer = setInterval(() => this.#match(), HEARTBEAT).unref();
    log.info(`the home ${name} has connected`, { address });
    void link.closed.then((cause) => {
      clearInterval(timer);
      if (this.#link !== link) return;
      [this.#link, this.#since] = [undefined, Date.now()];
      this.#forgetLines();
      log.info(`the home ${name} is no longer connected`, { cause });
    });
  }

  admit(visitor: Visitor): void {
    const { socket, scheme, address } = visitor;
    const client = clientNetwork(address);
    const held = this.#perClient.get(client) ?? 0;
    if (this.#visitors.size >= MAX_VISITORS || held >= MAX_FROM_ONE_CLIENT) {
      turnAway(socket, scheme, FULL);
      return;
    }
    this.#visitors.add(socket);
    this.#perClient.set(client, held + 1);
    const giveUp = (): void => {
      this.#waiting.delete(visitor);
      turnAway(socket, scheme, NO_ANSWER);
    };
    const timer = setTimeout(giveUp, this.#link ? TICKET_LIFE : WAIT_FOR_LINK);
    this.#waiting.set(visitor, timer);
    socket.once("close", () => {
      clearTimeout(timer);
      this.#waiting.delete(visitor);
      this.#visitors.delete(socket);
      const left = (this.#perClient.get(client) ?? 1) - 1;
      if (left > 0) this.#perClient.set(client, left);
      else this.#perClient.delete(client);
    });
    this.#match();
  }

  /** Takes the line if the ticket is one of this home's, and has been neither used nor outlived. */
  redeem(ticket: string, line: Socket): boolean {
    clearTimeout(this.#tickets.get(ticket));
    if (!this.#tickets.delete(ticket)) return false;
    this.#setStalled(false);
    // A spare has nothing to say. It is read so that its end is noticed.
    const drop = (): void => {
      this.#spares.delete(ticket);
      line.destroy();
    };
    line.on("data", drop).on("end", drop).on("close", drop).resume();
    this.#spares.set(ticket, { line, claim: () => line.off("data", drop).off("end", drop).off("close", drop) });
    this.#match();
    return true;
  }

  /** Cuts off the home and all its visitors. */
  remove(): void {
    this.#link?.close("it was removed");
    this.#link = undefined;
    this.#forgetLines();
    for (const socket of this.#visitors) reset(socket);
  }

  /** Gives each waiting visitor a line, and asks for as many more as are missing. */
  #match(): void {
    const link = this.#link;
    if (!link) return;
    for (const [visitor, timer] of this.#waiting) {
      const [[ticket, spare] = []] = this.#spares;
      if (!ticket || !spare) break;
      clearTimeout(timer);
      this.#waiting.delete(visitor);
      this.#spares.delete(ticket);
      link.send({ type: "visitor", ticket, scheme: visitor.scheme, address: visitor.address });
      spare.claim();
      splice(visitor.socket, spare.line);
    }
    // Those that visitors who gave up have left behind.
    for (const [ticket, { line }] of [...this.#spares].slice(SPARE_LINES)) {
      this.#spares.delete(ticket);
      line.destroy();
    }
    const missing = Math.min(this.#waiting.size + SPARE_LINES - this.#spares.size, MAX_TICKETS);
    while (this.#tickets.size < missing) {
      const ticket = randomBytes(TICKET_LENGTH / 2).toString("hex");
      const expire = (): void => {
        this.#tickets.delete(ticket);
        this.#setStalled(this.#spares.size === 0);
      };
      this.#tickets.set(ticket, setTimeout(expire, TICKET_LIFE).unref());
      link.send({ type: "ticket", ticket });
    }
  }

  #setStalled(stalled: boolean): void {
    if (stalled !== this.#stalled) this.#link?.send({ type: "lines", arrive: !stalled });
    this.#stalled = stalled;
  }

  /** Lines that carry a visitor stay: they may well outlive the link. */
  #forgetLines(): void {
    for (const timer of this.#tickets.values()) clearTimeout(timer);
    for (const { line } of this.#spares.values()) line.destroy();
    this.#tickets.clear();
    this.#spares.clear();
    this.#stalled = false;
  }
}
