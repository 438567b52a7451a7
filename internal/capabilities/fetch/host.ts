import * as v from "valibot";
import { SECOND } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import { readStream, tooLarge } from "../../base/http/request-body.ts";
import { HEADER_NAME } from "../../base/http/syntax.ts";
import { KeyedSemaphore } from "../../base/locks.ts";
import { log } from "../../base/log.ts";
import { formatBytes } from "../../base/text.ts";
import { keys, oneOf } from "../../base/validate.ts";
import { whileAuthorised } from "../../tokens/authority.ts";
import { type Body, type Caller, type HostParts, type Methods, method, WithBody } from "../capability.ts";
import { dailyQuota } from "../daily-quota.ts";
import { entryFor } from "./destination.ts";
import { exchange, type Outgoing, presentEntry } from "./exchange.ts";

const MAX_REDIRECTS = 10;
// The runtime has one pool of connections, which a single package must not fill.
const OPEN_AT_ONCE = 8;
const REDIRECTS = [301, 302, 303, 307, 308];

const header = v.strictTuple([
  v.pipe(
    v.string(),
    v.check((name) => name.length <= 200 && HEADER_NAME.test(name), "must be a header name"),
  ),
  v.pipe(v.string(), v.maxLength(16_384), v.regex(/^[\t -~\x80-\xff]*$/, "must be a header value")),
]);

// A program's URL is read as the Fetch standard reads it, and then checked by where it leads.
const isHttpUrl = (url: string): boolean => /^https?:$/.test(URL.parse(url)?.protocol ?? "");

const request = keys({
  url: v.pipe(
    v.string(),
    v.maxLength(16_384),
    v.check(isHttpUrl, "must be a URL that starts with https:// or http://"),
  ),
  // TRACE would echo the headers that the host adds.
  method: v.pipe(v.string(), v.regex(/^(?!TRAC[EK]$|CONNECT$)[A-Z-]{1,20}$/, "is not allowed")),
  headers: v.pipe(v.array(header), v.maxLength(100)),
  redirect: oneOf(["follow", "manual", "error"]),
});

/** The next request, by the rules of the Fetch standard. */
function redirected(last: Outgoing, status: number, location: string): Outgoing {
  const url = URL.parse(location, last.url.href);
  if (!url) throw new WalnutError("E_UPSTREAM", `${last.url.host} redirected to a malformed URL`);
  const headers = new Headers(last.headers);
  if (url.origin !== last.url.origin) for (const name of ["authorization", "cookie"]) headers.delete(name);
  const becomesGet = status === 303 ? last.method !== "HEAD" : status < 303 && last.method === "POST";
  if (!becomesGet) return { ...last, url, headers };
  for (const name of ["type", "encoding", "language", "location"]) headers.delete(`content-${name}`);
  return { url, method: "GET", headers, body: undefined };
}

/** The body is kept whole, because a redirect may need it again. */
async function wholeBody(body: Body | undefined, limit: number): Promise<Uint8Array | undefined> {
  if (body instanceof ReadableStream) return readStream(body, limit);
  if (body && body.length > limit) throw tooLarge(limit);
  return body;
}

/** Ends a request that has been silent for too long. */
class Life extends AbortController {
  readonly #timer: Timer;

  constructor({ site, packageId, grant }: Caller, host: string) {
    super();
    const { timeout } = grant.fetch;
    const expire = (): void => {
      const message = `the request to ${host} was silent for the fetch.timeout of ${timeout / SECOND} s`;
      log.warn(message, { site: site.name, package: packageId });
      this.abort(new WalnutError("E_TIMEOUT", message));
    };
    this.#timer = setTimeout(expire, Math.min(timeout, 2 ** 31 - 1));
    this.signal.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  extend(): void {
    if (!this.signal.aborted) this.#timer.refresh();
  }
}

/** Passes a reply on, counting it after decompression. However it ends, `life` is aborted. */
function bounded(body: ReadableStream<Uint8Array>, limit: number, life: Life): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  let size = 0;
  const source: Bun.UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      const chunk = await reader
        .read()
        .catch((error: unknown) =>
          life.abort(error instanceof WalnutError ? error : new WalnutError("E_UPSTREAM", "the reply was cut short")),
        );
      size += chunk?.value?.length ?? 0;
      if (size > limit) {
        life.abort(new WalnutError("E_TOO_LARGE", `the reply is larger than the fetch.size of ${formatBytes(limit)}`));
      }
      life.signal.throwIfAborted();
      life.extend();
      if (chunk?.value) return controller.enqueue(chunk.value);
      controller.close();
      life.abort();
    },
    cancel: () => life.abort(),
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

function replyHeaders({ headers }: Response): [string, string][] {
  const decoded = /^(?:gzip|deflate|br|zstd)$/i.test(headers.get("content-encoding") ?? "");
  return [...headers].filter(([name]) => !decoded || !/^content-(?:encoding|length)$/.test(name));
}

export function fetchMethods({ store, options }: HostParts): Methods {
  const spend = dailyQuota(store.counters, "fetch", "requests");
  const slots = new KeyedSemaphore(OPEN_AT_ONCE);

  async function follow(caller: Caller, first: Outgoing, mode: string, life: Life): Promise<WithBody> {
    let outgoing = first;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      if (outgoing.url.username || outgoing.url.password) {
        throw new WalnutError("E_INVALID", "a URL may not hold credentials; send an Authorization header");
      }
      const reply = await exchange(caller, outgoing, options["dns-resolver"], life.signal);
      life.extend();
      const { status, statusText, body } = reply;
      const location = REDIRECTS.includes(status) && mode !== "manual" ? reply.headers.get("location") : null;
      if (location === null) {
        const head = { status, statusText, headers: replyHeaders(reply), url: outgoing.url.href, redirects };
        if (!body) life.abort();
        const granted = body && whileAuthorised(body, () => presentEntry(caller, outgoing.url));
        return new WithBody(head, granted ? bounded(granted, caller.grant.fetch.size, life) : undefined);
      }
      await body?.cancel();
      if (mode === "error") throw new WalnutError("E_UPSTREAM", `${outgoing.url.host} answered with a redirect`);
      outgoing = redirected(outgoing, status, location);
    }
    throw new WalnutError("E_UPSTREAM", `there were more redirects than the limit of ${MAX_REDIRECTS}`);
  }

  return {
    request: method(request, async (caller, input, given) => {
      const { hosts, size } = caller.grant.fetch;
      const url = new URL(input.url);
      // For its error: a request that is refused uses no quota.
      entryFor(hosts, url, caller.site.source);
      await spend(caller);
      const life = new Life(caller, url.host);
      try {
        await slots.take(`${caller.site.name} ${caller.packageId}`, life.signal);
        const body = await wholeBody(given, size);
        const first = { url, method: input.method, headers: new Headers(input.headers), body };
        return await follow(caller, first, input.redirect, life);
      } catch (error) {
        life.abort();
        throw error;
      }
    }),
  };
}
