import { createLocalJWKSet, errors, type JWTVerifyGetKey } from "jose";
import * as v from "valibot";
import { MINUTE, SECOND } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { parseJson, readStream } from "../base/http/request-body.ts";
import { log } from "../base/log.ts";
import { validate } from "../base/validate.ts";
import { isSafeKeySource, issuerName } from "./issuer-url.ts";

const FRESH_FOR = 10 * MINUTE;
const REFETCH_PAUSE = 10 * SECOND;
const TIMEOUT = 5 * SECOND;
const MAX_BYTES = 256 * 1024;

const discoverySchema = v.object({
  issuer: v.string(),
  jwks_uri: v.pipe(v.string(), v.check(isSafeKeySource, "must start with https://")),
});
const keySetSchema = v.object({ keys: v.array(v.looseObject({ kty: v.string() })) });

async function fetchJson(url: string, signal: AbortSignal): Promise<unknown> {
  const reply = await fetch(url, { signal, redirect: "manual", headers: { accept: "application/json" } });
  if (reply.status === 200 && reply.body) return parseJson(await readStream(reply.body, MAX_BYTES));
  await reply.body?.cancel();
  throw new Error(`${url} answered with status ${reply.status}`);
}

async function discoverKeys(issuer: string): Promise<JWTVerifyGetKey> {
  const signal = AbortSignal.timeout(TIMEOUT);
  const found = validate(discoverySchema, await fetchJson(`${issuer}/.well-known/openid-configuration`, signal));
  if (issuerName(found.issuer) !== issuer) throw new Error(`it calls itself ${found.issuer.slice(0, 200)}`);
  return createLocalJWKSet(validate(keySetSchema, await fetchJson(found.jwks_uri, signal)));
}

/** The published keys of one outside issuer. Unlike jose's remote set, it keeps them while the issuer is down. */
export class IssuerKeys {
  readonly #issuer: string;
  #keys: JWTVerifyGetKey | undefined;
  #fetchedAt = 0;
  #failing = false;
  #pausedAt = 0;
  #fetching: Promise<void> | undefined;

  constructor(issuer: string) {
    this.#issuer = issuer;
  }

  readonly keyFor: JWTVerifyGetKey = async (header, token) => {
    const stale = !isWithin(FRESH_FOR, this.#fetchedAt);
    if (stale) {
      const refreshed = this.#refresh();
      // Nobody waits for an issuer that is known to be down, if there are keys to go on with.
      if (!this.#failing || !this.#keys) await refreshed;
    }
    try {
      return await this.#known()(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      // The issuer may have rotated. Anyone can make up a kid, so a pause follows.
      const refreshed = stale ? this.#fetching : this.#refresh();
      if (!isWithin(REFETCH_PAUSE, this.#pausedAt)) this.#pausedAt = Date.now();
      await refreshed;
      return this.#known()(header, token);
    }
  };

  #known(): JWTVerifyGetKey {
    if (this.#keys) return this.#keys;
    throw new WalnutError("E_UNAVAILABLE", `the keys of ${this.#issuer} cannot be fetched; the server's log says why`, {
      headers: { "retry-after": String(REFETCH_PAUSE / SECOND) },
    });
  }

  /** Joins the fetch that is under way, or starts one unless there is a pause. */
  #refresh(): Promise<void> | undefined {
    if (!isWithin(REFETCH_PAUSE, this.#pausedAt)) this.#fetching ??= this.#fetch();
    return this.#fetching;
  }

  async #fetch(): Promise<void> {
    try {
      this.#keys = await discoverKeys(this.#issuer);
      this.#fetchedAt = Date.now();
      this.#failing = false;
    } catch (error) {
      this.#failing = true;
      this.#pausedAt = Date.now();
      log.warn(`cannot fetch the keys of ${this.#issuer}: ${messageOf(error)}`);
    } finally {
      this.#fetching = undefined;
    }
  }
}

/** Also false for a moment far in the future, which a clock that was set back leaves behind. */
function isWithin(span: number, since: number): boolean {
  return Math.abs(Date.now() - since) < span;
}
