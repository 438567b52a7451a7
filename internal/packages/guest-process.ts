import * as v from "valibot";
import { MINUTE, SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { publicError } from "../base/http/error-reply.ts";
import { ownCommand } from "../base/process/own-binary.ts";
import { collectorSettings } from "../base/process/runtime-tuning.ts";
import { validate } from "../base/validate.ts";
import type { Grant } from "../capabilities/grant.ts";
import { Channel, discardBody, type Payload } from "../sandbox/channel.ts";
import type { Authority } from "../tokens/authority.ts";
import type { User } from "../tokens/claims.ts";
import { MemoryLimit, raiseOomScore, usageOf } from "./guest-memory.ts";

const CHECK_EVERY = 100;
const PING_EVERY = SECOND;
const MAX_BLOCKED = 10 * SECOND;
const IDLE_STOP = 5 * MINUTE;
const CONCURRENT_CALLS = 64;

const callSchema = v.object({ ticket: v.number(), input: v.optional(v.unknown()) });

/** What package code is run for. The capability calls that it makes meanwhile are made for the same. */
export interface CallContext {
  user: User | null;
  /** How many calls between packages led to it. */
  depth: number;
  /** Asked again after a wait for room or for the process, and before a write of the user's own data. */
  authority?: Authority;
  /** Told when a capability is out of service, as with the database down. */
  onOutage?(error: WalnutError): void;
}

export const NO_CONTEXT: CallContext = { user: null, depth: 0 };

interface GuestHost {
  grant: Grant;
  serve(method: string, input: unknown, body: Payload["body"], context: CallContext): Promise<Payload>;
  output(stream: ReadableStream<Uint8Array>): void;
  /** Called once. `fault` says what the guest did wrong, unless it was simply stopped. */
  ended(fault: string | undefined): void;
}

interface Ticket {
  context: CallContext;
  deadline: number;
  expire(error: Error): void;
}

function stopped(why: string): WalnutError {
  return new WalnutError("E_PACKAGE_FAILED", `the package stopped: ${why}`);
}

/** One running process of a package, and the limits that it is held to. */
export class GuestProcess {
  lastUsed = performance.now();
  readonly #host: GuestHost;
  readonly #child: Bun.Subprocess<"ignore", "pipe", "pipe">;
  readonly #channel: Channel;
  readonly #tickets = new Map<number, Ticket>();
  readonly #memoryLimit: MemoryLimit;
  readonly #watchdog: Timer;
  #lastTicket = 0;
  #sincePing = 0;
  #pinging = false;
  #stopBy = Infinity;
  #ended = false;

  constructor(host: GuestHost) {
    this.#host = host;
    this.#child = Bun.spawn(ownCommand("__guest"), {
      env: { TZ: Intl.DateTimeFormat().resolvedOptions().timeZone, ...collectorSettings(host.grant.memory) },
      cwd: "/",
      stdio: ["ignore", "pipe", "pipe", "socket-fd"],
    });
    raiseOomScore(this.#child.pid);
    host.output(this.#child.stdout);
    host.output(this.#child.stderr);
    this.#channel = new Channel({
      serve: (method, { value, body }) => {
        const { ticket, input } = validate(callSchema, value);
        return host.serve(method, input, body, this.#tickets.get(ticket)?.context ?? NO_CONTEXT);
      },
      publicError,
      closed: ({ message }) => this.stop(message),
      concurrency: CONCURRENT_CALLS,
    });
    this.#channel.connect(Number(this.#child.stdio[3])).catch(() => this.stop("its process did not start"));
    this.#memoryLimit = new MemoryLimit({
      pid: this.#child.pid,
      bytes: host.grant.memory,
      graceChecks: MAX_BLOCKED / CHECK_EVERY,
      collect: () => this.#channel.call("collect").then(discardBody),
    });
    this.#watchdog = setInterval(() => this.#check(), CHECK_EVERY).unref();
  }

  get busy(): boolean {
    return this.#tickets.size > 0;
  }

  get ended(): boolean {
    return this.#ended;
  }

  get memory(): number | undefined {
    return usageOf(this.#child.pid)?.bytes;
  }

  /** Runs package code, and waits for the start of its answer no longer than the grant's timeout. */
  invoke(method: string, value: object, context: CallContext, body?: Payload["body"]): Promise<Payload> {
    if (this.#channel.congested) return Promise.reject(new WalnutError("E_UNAVAILABLE", "the package is overloaded"));
    const id = ++this.#lastTicket;
    const { promise, resolve, reject } = Promise.withResolvers<Payload>();
    const ticket: Ticket = { context, deadline: performance.now() + this.#host.grant.timeout, expire: reject };
    this.#tickets.set(id, ticket);
    const done = (): void => {
      this.#tickets.delete(id);
      this.lastUsed = performance.now();
    };
    const sent = body instanceof ReadableStream ? body.pipeThrough(this.#extending(ticket)) : body;
    this.#channel.call(method, { value: { ...value, ticket: id, user: context.user }, body: sent }).then(
      (answer) => {
        ticket.deadline = Infinity;
        if (!this.#tickets.has(id)) discardBody(answer);
        if (answer.finished) void answer.finished.then(done);
        else done();
        resolve(answer);
      },
      (error: unknown) => {
        done();
        reject(error instanceof WalnutError ? error : stopped(messageOf(error)));
      },
    );
    return promise;
  }

  /** Stops once the requests in progress are answered. */
  retire(): void {
    this.#stopBy = Math.min(this.#stopBy, performance.now() + this.#host.grant.timeout);
  }

  stop(fault?: string): void {
    if (this.#ended) return;
    this.#ended = true;
    clearInterval(this.#watchdog);
    this.#child.kill("SIGKILL");
    this.#channel.close(stopped(fault ?? "it was shut down"));
    this.#host.ended(fault);
  }

  /** An upload may take any time, so long as it moves. */
  #extending(ticket: Ticket): TransformStream<Uint8Array, Uint8Array> {
    return new TransformStream({
      transform: (chunk, controller) => {
        ticket.deadline = Math.max(ticket.deadline, performance.now() + this.#host.grant.timeout);
        controller.enqueue(chunk);
      },
    });
  }

  #check(): void {
    const now = performance.now();
    const { timeout } = this.#host.grant;
    for (const [id, ticket] of this.#tickets) {
      if (ticket.deadline > now) continue;
      this.#tickets.delete(id);
      ticket.expire(
        new WalnutError("E_TIMEOUT", `the package did not answer within its timeout of ${timeout / SECOND} s`),
      );
    }
    // Counted in checks, so that a pause of the host is not blamed on the guest.
    this.#sincePing += CHECK_EVERY;
    const blockedLimit = Math.min(timeout, MAX_BLOCKED);
    const excess = this.#memoryLimit.check();
    if (excess) this.stop(excess);
    else if (this.#pinging && this.#sincePing > blockedLimit)
      this.stop(`it blocked for over ${blockedLimit / SECOND} s`);
    else if (now > this.#stopBy || (!this.busy && (this.#stopBy < Infinity || now - this.lastUsed > IDLE_STOP)))
      this.stop();
    else if (!this.#pinging && this.#sincePing >= PING_EVERY) void this.#ping();
  }

  async #ping(): Promise<void> {
    this.#pinging = true;
    this.#sincePing = 0;
    await this.#channel.call("ping").catch(() => {});
    this.#pinging = false;
  }
}
