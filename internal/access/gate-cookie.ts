import { WalnutError } from "../base/errors.ts";
import { cookieValue, GATE_COOKIE, hostCookie } from "../base/http/cookies.ts";
import type { Visit } from "../base/http/visit.ts";
import type { Site } from "../sites/site.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { Audience } from "../tokens/claims.ts";
import type { Tokens } from "../tokens/tokens.ts";
import type { SessionCache } from "./session-cache.ts";

export interface CookieParts {
  tokens: Tokens;
  sessions: SessionCache;
}

function noSession(error: unknown): null {
  if (error instanceof WalnutError && error.code === "E_BAD_TOKEN") return null;
  throw error;
}

/** A JWT that names a session at `cloud.`. Its audience is one site's pages on one host, so it opens nothing else. */
export class GateCookie {
  readonly #parts: CookieParts;
  readonly #site: Site;
  readonly #name: string;
  readonly #ownAudience: Audience;

  constructor(parts: CookieParts, site: Site) {
    this.#parts = parts;
    this.#site = site;
    // A `__Host-` cookie covers every path, so sites mounted on one host need a name each.
    this.#name = GATE_COOKIE + (site.mount && `-${Bun.hash.crc32(site.mount).toString(36)}`);
    this.#ownAudience = { name: `urn:walnut:gate:${site.name}` };
  }

  /** A Set-Cookie value. */
  async issue(host: string, { id, expiresAt }: CloudSession): Promise<string> {
    const lifetime = expiresAt - Date.now();
    return hostCookie(this.#name, await this.#parts.tokens.sign(this.#audience(host).name, id, lifetime), lifetime);
  }

  /** Synchronous for a cookie seen before. */
  session(visit: Visit): CloudSession | null | Promise<CloudSession | null> {
    const token = cookieValue(visit.header("cookie"), this.#name);
    if (!token) return null;
    const { tokens, sessions } = this.#parts;
    const user = tokens.verify(token, this.#audience(visit.host));
    if (user instanceof Promise) return user.then(({ claims }) => sessions.get(String(claims.sub)), noSession);
    return sessions.get(String(user.claims.sub));
  }

  #audience(host: string): Audience {
    return host === this.#site.host ? this.#ownAudience : { name: `${this.#ownAudience.name} at ${host}` };
  }
}
