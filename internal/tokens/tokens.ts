import { decodeJwt, decodeProtectedHeader, type JSONWebKeySet, type JWTPayload, jwtVerify, SignJWT } from "jose";
import { BoundedMap } from "../base/bounded-map.ts";
import { MINUTE, SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import type { Store } from "../store/store.ts";
import {
  type Audience,
  BUILT_IN_ISSUER,
  cookieAudience,
  explain,
  outsideIssuerOf,
  refusal,
  type User,
  untrusted,
  userId,
} from "./claims.ts";
import { IssuerKeys } from "./issuer-keys.ts";
import { issuerName } from "./issuer-url.ts";
import { loadSigningKeys, publicJwk, type SigningKey } from "./signing-keys.ts";

const LEEWAY_SECONDS = 60;
const MAX_TOKEN_LENGTH = 8192;
const CACHED_TOKENS = 5000;
// So that a key which its issuer has withdrawn stops counting.
const RECHECK_OUTSIDE = MINUTE;
// Browsers drop a cookie over 4096 bytes without a word.
const MAX_COOKIE_CLAIMS = 2400;
// RFC 9068.
const ACCESS_TOKEN = "at+jwt";
const OUTSIDE_ALGORITHMS = ["RS", "PS", "ES"]
  .flatMap((kind) => [`${kind}256`, `${kind}384`, `${kind}512`])
  .concat("EdDSA", "Ed25519");
const CHECKS = { requiredClaims: ["exp", "sub"], clockTolerance: LEEWAY_SECONDS };

interface Verified {
  audience: string;
  user: User;
  validUntil: number;
  /** Of a token of the built-in issuer. */
  session?: unknown;
  /** Of an outside token: the version of the site file that trusted it. */
  trustedBy?: Audience["settings"];
}

/** jose lets spaces, padding and spare bits pass in a signature, which would give one token many encodings. */
function isCanonical(token: string): boolean {
  return token.split(".").every((part) => Buffer.from(part, "base64url").toString("base64url") === part);
}

function endOf({ exp }: JWTPayload): number {
  return (Number(exp) + LEEWAY_SECONDS) * SECOND;
}

/** Signs the JWTs of the built-in issuer, and verifies those of every trusted one. Verifying never reads the store. */
export class Tokens {
  readonly #store: Pick<Store, "signingKeys" | "sessions">;
  readonly #issuerUrl: () => string;
  // Checking a signature costs five times as much as the rest of a request.
  readonly #verified = new BoundedMap<string, Verified>(CACHED_TOKENS);
  /** The tokens of open streams, which may be more than the cache holds. */
  readonly #pinned = new Map<string, { holders: number; verified: Verified | undefined }>();
  readonly #outsideKeys = new Map<string, IssuerKeys>();
  #keys: SigningKey[] = [];
  #endedSessions: ReadonlySet<unknown> = new Set();
  #loading: Promise<void> = Promise.resolve();

  constructor(store: Pick<Store, "signingKeys" | "sessions">, issuerUrl: () => string) {
    this.#store = store;
    this.#issuerUrl = issuerUrl;
  }

  /** Reads the keys and the ended sessions. If that fails, the last ones read stay in force. */
  load(): Promise<void> {
    const read = async (): Promise<void> => {
      this.#endedSessions = new Set(await this.#store.sessions.recentlyEnded());
      const keys = await loadSigningKeys(this.#store.signingKeys);
      if (this.#keys.some(({ kid }) => !keys.some((key) => key.kid === kid))) this.#forgetVerified();
      this.#keys = keys;
    };
    // In turn, or an older reading could finish last and undo a revocation.
    this.#loading = this.#loading.then(read, read);
    return this.#loading;
  }

  /** Newest first. Each reading makes a new list. */
  get signingKeys(): readonly SigningKey[] {
    return this.#keys;
  }

  /** Newest first. */
  publicKeys(): JSONWebKeySet {
    return { keys: this.#keys.map(publicJwk) };
  }

  /** `lifetime` is in milliseconds. A token with a `sid` claim ends with that session. */
  sign(audience: string, subject: string, lifetime: number, claims: JWTPayload = {}): Promise<string> {
    return this.#sign(Date.now() + lifetime, { ...claims, aud: audience, sub: subject });
  }

  /**
   * Throws or rejects with E_BAD_TOKEN. Synchronous for a token seen before.
   * Its lifetime is checked as of `at`. Its session, key and issuer are always checked as they are now.
   */
  verify(token: string, audience: Audience, at = Date.now()): User | Promise<User> {
    const known = this.#verified.get(token) ?? this.#pinned.get(token)?.verified;
    const holds =
      known?.audience === audience.name &&
      at < known.validUntil &&
      (!known.trustedBy || known.trustedBy === audience.settings);
    return holds ? this.#unlessEnded(known) : this.#verifyAnew(token, audience, new Date(at));
  }

  /** Keeps a token's signature from being checked again and again, until the returned function is called. */
  pin(token: string): () => void {
    const pin = this.#pinned.getOrInsert(token, { holders: 0, verified: this.#verified.get(token) });
    pin.holders++;
    return () => void (--pin.holders === 0 && this.#pinned.delete(token));
  }

  /** A JWT for the assets cookie. It stands for the same user, and ends when their token does. */
  async signCookie(user: User, site: Audience): Promise<{ token: string; lifetime: number }> {
    const { iss, sub, exp, sid } = user.claims;
    const fits = Buffer.byteLength(JSON.stringify(user.claims)) <= MAX_COOKIE_CLAIMS;
    const outside = outsideIssuerOf(user);
    const expiresAt = Number(exp) * SECOND;
    const token = await this.#sign(expiresAt, {
      aud: cookieAudience(site.name),
      sub: user.id,
      original: fits ? user.claims : { iss, sub, exp },
      ...(outside ? { outside } : { sid }),
    });
    return { token, lifetime: Math.max(SECOND, expiresAt - Date.now()) };
  }

  async verifyCookie(token: string, site: Audience, at?: number): Promise<User> {
    const { claims } = await this.verify(token, { name: cookieAudience(site.name) }, at);
    if (claims.outside && !site.settings?.issuers.some(({ url }) => url === claims.outside)) throw untrusted();
    return { id: String(claims.sub), claims: { ...Object(claims.original) } };
  }

  async #sign(expiresAt: number, claims: JWTPayload): Promise<string> {
    const [key] = this.#keys;
    if (!key) throw new WalnutError("E_UNAVAILABLE", "the signing key is not loaded");
    return new SignJWT({ jti: crypto.randomUUID(), ...claims })
      .setProtectedHeader({ alg: "ES256", kid: key.kid, typ: ACCESS_TOKEN })
      .setIssuer(this.#issuerUrl())
      .setIssuedAt()
      .setExpirationTime(Math.floor(expiresAt / SECOND))
      .sign(key.privateKey);
  }

  #forgetVerified(): void {
    this.#verified.clear();
    for (const pin of this.#pinned.values()) pin.verified = undefined;
  }

  #unlessEnded({ user, session }: Verified): User {
    if (this.#endedSessions.has(session)) throw refusal("belongs to a session that has ended; sign in again");
    return user;
  }

  async #verifyAnew(token: string, audience: Audience, at: Date): Promise<User> {
    if (token.length > MAX_TOKEN_LENGTH) throw refusal(`is longer than the limit of ${MAX_TOKEN_LENGTH} characters`);
    if (!isCanonical(token)) throw refusal("is malformed");
    try {
      const { kid, alg } = decodeProtectedHeader(token);
      if (alg === "RS256" && decodeJwt(token).iss === this.#issuerUrl()) {
        throw refusal("is an ID token; send the access token");
      }
      const key = this.#keys.find((candidate) => candidate.kid === kid);
      const verified = await (key
        ? this.#verifyOwn(token, audience, key, at)
        : this.#verifyOutside(token, audience, at));
      this.#verified.set(token, verified);
      const pin = this.#pinned.get(token);
      if (pin) pin.verified = verified;
      return this.#unlessEnded(verified);
    } catch (error) {
      throw explain(error);
    }
  }

  /** The key proves the issuer. `iss` is not compared, so tokens outlive a change of domain or port. */
  async #verifyOwn(token: string, { name }: Audience, key: SigningKey, currentDate: Date): Promise<Verified> {
    const checks = { ...CHECKS, algorithms: ["ES256"], typ: ACCESS_TOKEN, audience: name, currentDate };
    const { payload } = await jwtVerify(token, key.publicKey, checks);
    // It may have been revoked while the signature was being checked.
    if (!this.#keys.some(({ kid }) => kid === key.kid)) throw untrusted();
    const user = { id: userId(BUILT_IN_ISSUER, String(payload.sub)), claims: payload };
    return { audience: name, user, validUntil: endOf(payload), session: payload.sid };
  }

  /** The token's `iss` only picks among the site's issuers. It is never fetched. */
  async #verifyOutside(token: string, { name, settings }: Audience, currentDate: Date): Promise<Verified> {
    const url = issuerName(String(decodeJwt(token).iss));
    const audience = settings?.issuers.flatMap((issuer) => (issuer.url === url ? (issuer.audience ?? name) : []));
    if (!audience?.length) throw untrusted();
    const keys = this.#outsideKeys.get(url) ?? new IssuerKeys(url);
    this.#outsideKeys.set(url, keys);
    const checks = { ...CHECKS, algorithms: OUTSIDE_ALGORITHMS, audience, currentDate };
    const { payload } = await jwtVerify(token, keys.keyFor, checks);
    if (typeof payload.sub !== "string" || !payload.sub) throw refusal('has no valid "sub" claim');
    const validUntil = Math.min(endOf(payload), Date.now() + RECHECK_OUTSIDE);
    return { audience: name, user: { id: userId(url, payload.sub), claims: payload }, validUntil, trustedBy: settings };
  }
}
