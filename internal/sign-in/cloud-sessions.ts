import { DAY } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { cookieValue, hostCookie } from "../base/http/cookies.ts";
import { isCrossOrigin } from "../base/http/same-origin.ts";
import type { Visit } from "../base/http/visit.ts";
import type { CloudSession } from "../store/cloud-sessions.ts";
import type { Store } from "../store/store.ts";
import { digest, randomSecret } from "./secrets.ts";

const COOKIE = "__Host-walnut-cloud";
const LIFETIME = 30 * DAY;
const MAX_SESSIONS_EACH = 50;
const MAX_USER_AGENT_LENGTH = 300;

/** Who a person has proved to be, and how. */
export interface Proof extends Pick<CloudSession, "email" | "method"> {
  onlySite?: string;
  /** The id of the passkey that was used. */
  passkey?: string;
}

type Stores = Pick<Store, "cloudSessions" | "users" | "passkeys">;

/** Every call at `cloud.` that acts on the cookie, or sets it, starts with this. */
export function requireSameOrigin(visit: Visit): void {
  if (isCrossOrigin(visit)) throw new WalnutError("E_FORBIDDEN", "only Walnut's own pages may make this call");
}

/** Single sign-on: a browser's session at `cloud.`, from which it enters the sites. */
export class CloudSessions {
  readonly #store: Stores;
  readonly #changed: () => Promise<void>;

  /** `changed` makes every process read the sessions again. */
  constructor(store: Stores, changed: () => Promise<void>) {
    this.#store = store;
    this.#changed = changed;
  }

  /** The session of the browser that sent this request. */
  async of({ request }: Visit): Promise<CloudSession | undefined> {
    const secret = cookieValue(request.headers.get("cookie"), COOKIE);
    return secret ? this.#store.cloudSessions.live(digest(secret)) : undefined;
  }

  /** It takes the place of the browser's present session. Send `cookie` as Set-Cookie. */
  async start(
    visit: Visit,
    { email, method, onlySite, passkey }: Proof,
  ): Promise<{ session: CloudSession; cookie: string }> {
    const { cloudSessions, users, passkeys } = this.#store;
    const [secret, now, former] = [randomSecret(), Date.now(), await this.of(visit)];
    const id = digest(secret);
    await users.add(email);
    await cloudSessions.add({
      ...{ id, email, method, onlySite: onlySite ?? null, clientIp: visit.clientIp },
      userAgent: (visit.request.headers.get("user-agent") ?? "").slice(0, MAX_USER_AGENT_LENGTH),
      ...{ signedInAt: now, usedAt: now, expiresAt: now + LIFETIME },
    });
    // Either way, the next sign-out leaves nothing of this browser's behind.
    if (former) await (former.email === email ? cloudSessions.replace(former.id, id) : cloudSessions.end(former.id));
    // Read back after the write, so that a person who was disabled or reset meanwhile gets nothing.
    const all = await this.list(email);
    for (const oldest of all.slice(MAX_SESSIONS_EACH)) await cloudSessions.end(oldest.id);
    const session = all.find((live) => live.id === id);
    const isRevoked = passkey !== undefined && !(await passkeys.get(passkey));
    if (!session || isRevoked) await cloudSessions.end(id);
    await this.#changed();
    if (isRevoked) throw new WalnutError("E_BAD_CODE", "that passkey has been removed");
    if (!session) throw new WalnutError("E_FORBIDDEN", `${email} is disabled; ask the owner of this server`);
    return { session, cookie: hostCookie(COOKIE, secret, LIFETIME) };
  }

  /** The last used first. */
  list(email: string): Promise<CloudSession[]> {
    return this.#store.cloudSessions.of(email);
  }

  /** Ends it on every site that it entered. False if this person has no such session. */
  async end(email: string, id: string): Promise<boolean> {
    if ((await this.#store.cloudSessions.live(id))?.email !== email) return false;
    await this.#store.cloudSessions.end(id);
    await this.#changed();
    return true;
  }

  /** Signs this person out of every browser and app. */
  async endAllOf(email: string): Promise<void> {
    await this.#store.users.signOut(email);
    await this.#changed();
  }

  /** Ends the browser's session, and gives the Set-Cookie value that removes its cookie. */
  async signOut(visit: Visit): Promise<string> {
    const session = await this.of(visit);
    if (session) await this.end(session.email, session.id);
    return hostCookie(COOKIE, "", 0);
  }
}
