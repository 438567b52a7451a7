import { createHmac } from "node:crypto";
import { DAY, MINUTE, SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import { isListed, signupOf } from "../sites/sign-in-schema.ts";
import type { Site } from "../sites/site.ts";
import type { LiveSession } from "../store/sessions.ts";
import type { Store } from "../store/store.ts";
import type { Tokens } from "../tokens/tokens.ts";
import { digest, randomSecret } from "./secrets.ts";

export const ACCESS_LIFETIME = 15 * MINUTE;
const IDLE_LIFETIME = 30 * DAY;
/** How long a client that lost the reply to a refresh may ask again. */
const RETRY_GRACE = 10 * SECOND;

type SessionStores = Pick<Store, "users" | "sessions" | "cloudSessions">;

/** RFC 6749, section 5.1. */
export interface TokenSet {
  access_token: string;
  token_type: "Bearer";
  expires_in: number;
  refresh_token: string;
}

export interface Issued {
  session: LiveSession;
  tokens: TokenSet;
}

export function emailClaims({ scope, email }: LiveSession): { email?: string; email_verified?: true } {
  return scope.split(" ").includes("email") ? { email, email_verified: true } : {};
}

/**
 * A refresh token is `family.secret`, and only the secret rotates. So an old token is known for what it is without a
 * record of each. The session's id is a digest, because packages see it and must not be able to end the session.
 */
function parseRefreshToken(token: string): { family: string; id: string } {
  const [family = ""] = token.split(".", 1);
  return { family, id: digest(family) };
}

/** With the salt, which only the store has, a retry gets the same successor although no token is stored. */
function successorOf(token: string, salt: string): string {
  return `${parseRefreshToken(token).family}.${createHmac("sha256", salt).update(token).digest("base64url")}`;
}

function ended(): WalnutError {
  return new WalnutError("E_BAD_TOKEN", "the session has ended; sign in again");
}

/** Starts, renews and ends people's sessions on sites. */
export class Sessions {
  readonly #store: SessionStores;
  readonly #tokens: Tokens;
  readonly #announceEnd: () => Promise<void>;

  /** `announceEnd` makes every process read the ended sessions again. */
  constructor(store: SessionStores, tokens: Tokens, announceEnd: () => Promise<void>) {
    this.#store = store;
    this.#tokens = tokens;
    this.#announceEnd = announceEnd;
  }

  /** The caller has established that this is the person's address. It ends with `parent`, a session at `cloud.`. */
  async start(site: Site, email: string, scope: string, parent?: string): Promise<Issued> {
    const subject = await this.#store.users.signIn(email, site.name, randomSecret());
    const token = `${randomSecret()}.${randomSecret()}`;
    const { id } = parseRefreshToken(token);
    const expiresAt = Date.now() + IDLE_LIFETIME;
    await this.#store.sessions.add({ id, subject, scope, refreshHash: digest(token), expiresAt, parent });
    // Read back after the write, so that a user who was disabled meanwhile gets nothing.
    return this.#issue(await this.#live(site, id), token);
  }

  async refresh(site: Site, token: string): Promise<Issued> {
    const { id } = parseRefreshToken(token);
    const session = await this.#live(site, id);
    const next = (await this.#rotate(id, token)) ?? (await this.#repeat(id, token));
    if (next) return this.#issue(session, next);
    // Two parties hold this family, and there is no telling which is the thief (RFC 9700, section 4.14.2).
    log.warn("a refresh token was used twice, so its session is ended", { site: site.name });
    await this.end(id);
    throw ended();
  }

  /** For a caller that has shown no client secret. Only sessions of the `issuer` package have no parent. */
  async refreshWithoutSecret(site: Site, token: string): Promise<Issued> {
    if (site.settings.client && (await this.#store.sessions.parentOf(parseRefreshToken(token).id))) {
      throw new WalnutError("E_BAD_TOKEN", "this refresh token needs the client secret, at /oauth/token");
    }
    return this.refresh(site, token);
  }

  signOut(refreshToken: string): Promise<void> {
    return this.end(parseRefreshToken(refreshToken).id);
  }

  /** Also ends the session at `cloud.` that this one came from, and so every other site's. */
  async signOutEverywhere(refreshToken: string): Promise<void> {
    const { id } = parseRefreshToken(refreshToken);
    const parent = (await this.#store.sessions.live(id)) && (await this.#store.sessions.parentOf(id));
    if (!parent) return this.end(id);
    await this.#store.cloudSessions.end(parent);
    await this.#announceEnd();
  }

  /** Ends the sessions of those whom these sites no longer admit, so that their tokens stop now. */
  async endUnlisted(sites: Iterable<Site>): Promise<void> {
    let count = 0;
    for (const site of sites) {
      if (signupOf(site.settings).includes("anyone")) continue;
      for (const [email, sessions] of Map.groupBy(await this.#store.sessions.at(site.name), ({ email }) => email)) {
        if (await this.#admits(site, email)) continue;
        for (const { id } of sessions) if (await this.#store.sessions.end(id)) count++;
      }
    }
    if (count > 0) await this.#announceEnd();
  }

  /** Its access tokens and its assets cookie stop working too. */
  async end(id: string): Promise<void> {
    if (await this.#store.sessions.end(id)) await this.#announceEnd();
  }

  /** The successor of the session's newest token. It is stored as `digest.salt`; a first token has no salt. */
  async #rotate(id: string, token: string): Promise<string | undefined> {
    const { sessions } = this.#store;
    const { refreshHash = "" } = (await sessions.refreshState(id)) ?? {};
    if (refreshHash.split(".")[0] !== digest(token)) return undefined;
    const salt = randomSecret();
    const next = successorOf(token, salt);
    const won = await sessions.rotate(id, refreshHash, `${digest(next)}.${salt}`, Date.now() + IDLE_LIFETIME);
    return won ? next : undefined;
  }

  /** The newest token again, for the one that it replaced a moment ago. */
  async #repeat(id: string, token: string): Promise<string | undefined> {
    const state = await this.#store.sessions.refreshState(id);
    const [newest, salt] = state?.refreshHash.split(".") ?? [];
    if (!state || !salt) return undefined;
    const rotatedAt = state.expiresAt - IDLE_LIFETIME;
    const next = successorOf(token, salt);
    return Math.abs(Date.now() - rotatedAt) <= RETRY_GRACE && digest(next) === newest ? next : undefined;
  }

  async #admits({ settings }: Site, email: string): Promise<boolean> {
    return isListed(signupOf(settings), await this.#store.users.person(email));
  }

  async #live(site: Site, id: string): Promise<LiveSession> {
    const session = await this.#store.sessions.live(id);
    if (session?.site !== site.name || !(await this.#admits(site, session.email))) throw ended();
    return session;
  }

  async #issue(session: LiveSession, refresh_token: string): Promise<Issued> {
    const claims = { sid: session.id, client_id: session.site, ...emailClaims(session) };
    const access_token = await this.#tokens.sign(session.site, session.subject, ACCESS_LIFETIME, claims);
    return {
      session,
      tokens: { access_token, token_type: "Bearer", expires_in: ACCESS_LIFETIME / SECOND, refresh_token },
    };
  }
}
