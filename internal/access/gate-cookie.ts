import { createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import { BoundedMap } from "../base/bounded-map.ts";
import { WalnutError } from "../base/errors.ts";
import { cookieValue, GATE_COOKIE, hostCookie } from "../base/http/cookies.ts";
import type { Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { SigningKey } from "../tokens/signing-keys.ts";
import type { Tokens } from "../tokens/tokens.ts";
import type { SessionCache } from "./session-cache.ts";

export interface CookieParts {
  tokens: Pick<Tokens, "signingKeys">;
  sessions: SessionCache;
}

interface Verified {
  sessionId: string;
  site: string;
  host: string;
  /** Those in force when it was verified. */
  keys: readonly SigningKey[];
}

const VALUE = /^([\w-]{43})\.([\w-]{22})$/;
const verified = new BoundedMap<string, Verified>(10_000);
const macKeys = new WeakMap<SigningKey, Uint8Array>();

/** 128 bits of HMAC. Its key is derived from a signing key, and so is rotated and revoked with that. */
function tagOf(key: SigningKey, ...fields: string[]): string {
  const macKey = macKeys.getOrInsertComputed(key, ({ privateKey }) => {
    const material = privateKey.export({ format: "der", type: "pkcs8" });
    return new Uint8Array(hkdfSync("sha256", material, "", "walnut gate cookie", 32));
  });
  return createHmac("sha256", macKey).update(JSON.stringify(fields)).digest().toString("base64url", 0, 16);
}

/**
 * The id of a session at `cloud.`, with a tag that ties it to one site's pages on one host.
 * Not a JWT, whose length alone would add much to the cost of serving a small file.
 */
export class GateCookie {
  readonly #parts: CookieParts;
  readonly #site: string;
  readonly #name: string;

  constructor(parts: CookieParts, { name, mount }: Site) {
    this.#parts = parts;
    this.#site = name;
    // A `__Host-` cookie covers every path, so sites mounted on one host need a name each.
    this.#name = GATE_COOKIE + (mount && `-${Bun.hash.crc32(mount).toString(36)}`);
  }

  /** A Set-Cookie value. */
  issue(host: string, { id, expiresAt }: CloudSession): string {
    const [key] = this.#parts.tokens.signingKeys;
    if (!key) throw new WalnutError("E_UNAVAILABLE", "the signing key is not loaded");
    return hostCookie(this.#name, `${id}.${tagOf(key, this.#site, host, id)}`, expiresAt - Date.now());
  }

  session(visit: Visit): ReturnType<SessionCache["get"]> {
    const value = cookieValue(visit.header("cookie"), this.#name);
    const sessionId = value && this.#sessionIdIn(value, visit.host);
    return sessionId ? this.#parts.sessions.get(sessionId) : null;
  }

  #sessionIdIn(value: string, host: string): string | undefined {
    const [known, site, keys] = [verified.get(value), this.#site, this.#parts.tokens.signingKeys];
    if (known?.keys === keys && known.site === site && known.host === host) return known.sessionId;
    // A copy, since a slice would keep the whole Cookie header in memory.
    const [copy = "", sessionId = "", tag] = VALUE.exec(Buffer.from(value).toString()) ?? [];
    const isBy = (key: SigningKey): boolean =>
      tag !== undefined && timingSafeEqual(Buffer.from(tag), Buffer.from(tagOf(key, site, host, sessionId)));
    if (!keys.some(isBy)) return undefined;
    verified.set(copy, { sessionId, site, host, keys });
    return sessionId;
  }
}
