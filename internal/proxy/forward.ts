// Chooses the upstream for a request. It goes to a second one only if none of it reached the first.
import { SECOND } from "../base/clock.ts";
import { messageOf } from "../base/errors.ts";
import type { WiredVisit } from "../base/http/visit.ts";
import { log } from "../base/log.ts";
import type { Upstream } from "../sites/content.ts";
import { Connection } from "./connection.ts";
import type { Call } from "./exchange.ts";
import type { H2cSessions } from "./h2c-sessions.ts";
import { Http1Exchange } from "./http1-exchange.ts";
import { Pool } from "./pool.ts";
import { RequestHeads } from "./request-head.ts";
import { addressOf, isUpstreamError, type Target, upstreamError } from "./target.ts";

const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "PUT", "DELETE"]);
const CONNECT_WITHIN = { last: 10 * SECOND, withAnotherLeft: 3 * SECOND };
const PASS_OVER_FOR = 5 * SECOND;

/** Nothing of the request has been sent. */
class NotConnected extends Error {}

function notConnected(error: unknown): never {
  throw new NotConnected(messageOf(error));
}

/** One of a site's upstreams, with its connections. */
class Backend {
  /** Until then it is tried last. Zero while it accepts connections. */
  passedOverUntil = 0;
  readonly upstream: Upstream;
  readonly #pool: Pool;
  #sessions: H2cSessions | undefined;

  constructor(upstream: Upstream) {
    this.upstream = upstream;
    this.#pool = new Pool(upstream);
  }

  async send(call: Call, within: number): Promise<Response> {
    const { upstream } = this;
    const { visit, target } = call;
    // HTTP/2 has no upgrades, and many such servers take HTTP/1.1 too.
    if ("scheme" in upstream && upstream.scheme === "h2c" && !visit.wire.upgrade) {
      const { H2cExchange, H2cSessions } = await import("./h2c-exchange.ts");
      this.#sessions ??= new H2cSessions(upstream);
      return new H2cExchange(call, upstream, await this.#sessions.lease(within).catch(notConnected)).run();
    }
    const repeatable = !visit.wire.hasBody && IDEMPOTENT.has(visit.method);
    const connection = this.#pool.reuse(visit, repeatable) ?? (await this.#connect(target, within).catch(notConnected));
    const exchange = new Http1Exchange(call, this.#pool, connection);
    try {
      return await exchange.run();
    } catch (error) {
      if (!repeatable || !exchange.crossedAClose || !isUpstreamError(error)) throw error;
      const fresh = await this.#connect(target, within).catch(() => Promise.reject(error));
      return new Http1Exchange(call, this.#pool, fresh).run();
    }
  }

  async #connect({ retry }: Target, within: number): Promise<Connection> {
    for (const since = performance.now(); ; ) {
      try {
        return await Connection.open(this.upstream, within);
      } catch (error) {
        if (!(await retry?.(since))) throw error;
      }
    }
  }
}

function inOrderOfTrial(backends: Backend[]): Backend[] {
  const now = performance.now();
  return backends.toSorted((a, b) => Number(a.passedOverUntil > now) - Number(b.passedOverUntil > now));
}

async function sendToFirst(backends: Backend[], call: Call): Promise<Response> {
  const causes: string[] = [];
  for (const backend of backends) {
    const isLast = causes.length === backends.length - 1;
    const wasDown = backend.passedOverUntil > 0;
    // Only one request at a time waits to learn whether it is back.
    if (wasDown) backend.passedOverUntil = performance.now() + PASS_OVER_FOR;
    try {
      const reply = await backend.send(call, CONNECT_WITHIN[isLast ? "last" : "withAnotherLeft"]);
      backend.passedOverUntil = 0;
      return reply;
    } catch (error) {
      if (!(error instanceof NotConnected)) throw error;
      const cause = `${addressOf(backend.upstream)}: ${error.message}`;
      if (!isLast && backend.passedOverUntil === 0) log.warn(`${call.target.site} uses its next upstream`, { cause });
      backend.passedOverUntil = performance.now() + PASS_OVER_FOR;
      causes.push(cause);
    }
  }
  throw upstreamError(call.target, causes.join("; "));
}

/** Forwards a site's requests and tunnels. */
export function forwarderTo(target: Target): (visit: WiredVisit) => Promise<Response> {
  const backends = target.upstreams.map((upstream) => new Backend(upstream));
  const heads = new RequestHeads(target);
  return (visit) => {
    const call = { visit, target, heads, head: heads.headOf(visit) };
    return sendToFirst(backends.length > 1 ? inOrderOfTrial(backends) : backends, call);
  };
}
