import { WalnutError } from "../base/errors.ts";
import { SMALL_JSON_BYTES } from "../base/http/json-scan.ts";
import { parsingCost } from "../base/http/parsed-body.ts";
import { tooManyValues } from "../base/http/request-body.ts";
import { formatBytes } from "../base/text.ts";
import type { Grant } from "../capabilities/grant.ts";
import type { Payload } from "../sandbox/channel.ts";
import type { DoorRequest } from "../sandbox/protocol.ts";
import type { Authority } from "../tokens/authority.ts";

/** The part of a package's memory that the bodies of requests may take. */
const SHARE = 1 / 4;
// A package holds a body as a message, as a request's bytes, as text, and as the strings parsed from that.
const COPIES = 4;
// For the runtime, the package and those copies.
const RESERVED = 64 * 1024 * 1024;
const NEGLIGIBLE = 128 * 1024;
const MAX_WAITING_BYTES = 64 * 1024 * 1024;

interface Waiter {
  cost: number;
  size: number;
  start(): void;
}

/** A body that is served alone may take half, if that leaves enough. A 4 MB dictionary needs more than a quarter. */
function mostForOneBody(memory: number): number {
  return Math.max(memory * SHARE, Math.min(memory / 2, memory - RESERVED));
}

function overloaded(): WalnutError {
  return new WalnutError("E_UNAVAILABLE", "the package is busy with other large bodies");
}

/** Lets a package have only as many bodies at once as it has memory to parse. Those with a token go first. */
export class BodyBudget {
  readonly #grant: () => Pick<Grant, "memory" | "timeout">;
  readonly #signedIn = new Set<Waiter>();
  readonly #anonymous = new Set<Waiter>();
  #inProgress = 0;

  constructor(grant: () => Pick<Grant, "memory" | "timeout">) {
    this.#grant = grant;
  }

  /** Calls `send` once there is room. A streamed body needs none: the package reads it at its own pace. */
  admit(
    request: DoorRequest,
    body: Payload["body"],
    anonymous: boolean,
    send: (request: DoorRequest) => Promise<Payload>,
    authority?: Authority,
  ): Promise<Payload> {
    const { inflated, headers } = request;
    if (!(body instanceof Uint8Array) || (!inflated && body.length <= SMALL_JSON_BYTES)) return send(request);
    const parsed = inflated?.parsingCost ?? parsingCost(body, headers.find(([name]) => name === "content-type")?.[1]);
    const most = mostForOneBody(this.#grant().memory);
    if (parsed > most) {
      return Promise.reject(tooManyValues(`${formatBytes(most)}, which grows with the package's memory`));
    }
    const bodyCost = parsed + COPIES * Math.max(body.length, inflated?.size ?? 0);
    if (bodyCost <= NEGLIGIBLE) return send(request);
    return this.#waitForRoom(anonymous ? this.#anonymous : this.#signedIn, bodyCost, body.length).then(async () => {
      try {
        await authority?.();
        return await send({ ...request, bodyCost });
      } finally {
        this.#inProgress -= bodyCost;
        this.#startWaiting();
      }
    });
  }

  get #limit(): number {
    return this.#grant().memory * SHARE;
  }

  #waitForRoom(queue: Set<Waiter>, cost: number, size: number): Promise<void> {
    const waiting = queue.values().reduce((sum, waiter) => sum + waiter.size, size);
    if (waiting > MAX_WAITING_BYTES) return Promise.reject(overloaded());
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        queue.delete(waiter);
        reject(overloaded());
        this.#startWaiting();
      }, this.#grant().timeout);
      const start = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const waiter: Waiter = { cost, size, start };
      queue.add(waiter);
      this.#startWaiting();
    });
  }

  #startWaiting(): void {
    for (const queue of [this.#signedIn, this.#anonymous]) {
      for (const waiter of queue) {
        if (this.#inProgress > 0 && this.#inProgress + waiter.cost > this.#limit) return;
        queue.delete(waiter);
        this.#inProgress += waiter.cost;
        waiter.start();
      }
    }
  }
}
