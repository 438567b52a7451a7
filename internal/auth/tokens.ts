import { errors, type JWTPayload, jwtVerify, SignJWT } from "jose";
import { BoundedMap } from "../base/bounded-map.ts";
import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import type { Store } from "../store/store.ts";
import { cookieAudience } from "./audience.ts";
import { loadSigningKeys, type SigningKey } from "./signing-keys.ts";
import { BUILT_IN_ISSUER, type User, userId } from "./user.ts";

const LEEWAY_SECONDS = 60;
const MAX_TOKEN_LENGTH = 8192;
const CACHED_TOKENS = 5000;

/** Whom a token must be meant for. A site is one. */
export interface Audience {
  name: string;
}

interface Verified {
  audience: string;
  user: User;
  validUntil: number;
}

function refusal(reason: string): WalnutError {
  return new WalnutError("E_BAD_TOKEN", `the token ${reason}`);
}

function explain(error: unknown): WalnutError {
  if (error instanceof WalnutError) return error;
  if (error instanceof errors.JWTExpired) return refusal("has expired");
  if (!(error instanceof errors.JWTClaimValidationFailed)) return refusal("is malformed, or its signature is wrong");
  return refusal(error.claim === "aud" ? "is meant for another site or door" : `has no valid "${error.claim}" claim`);
}

/** Signs and verifies the JWTs of the built-in issuer. */
export class Tokens {
  readonly #store: Store["signingKeys"];
  readonly #issuerUrl: () => string;
  // Checking a signature costs five times as much as the rest of a request.
  readonly #verified = new BoundedMap<string, Verified>(CACHED_TOKENS);
  #keys: SigningKey[] = [];

  constructor(store: Store["signingKeys"], issuerUrl: () => string) {
    this.#store = store;
    this.#issuerUrl = issuerUrl;
  }

  async load(): Promise<void> {
    this.#keys = await loadSigningKeys(this.#store);
    this.#verified.clear();
  }

  /** `lifetime` is in milliseconds. */
  async sign(audience: string, subject: string, lifetime: number, claims: JWTPayload = {}): Promise<string> {
    const [key] = this.#keys;
    if (!key) throw new WalnutError("E_UNAVAILABLE", "the signing key is not loaded");
    return new SignJWT({ jti: crypto.randomUUID(), ...claims })
      .setProtectedHeader({ alg: "ES256", kid: key.kid, typ: "JWT" })
      .setIssuer(this.#issuerUrl())
      .setAudience(audience)
      .setSubject(subject)
      .setIssuedAt()
      .setExpirationTime(Math.floor((Date.now() + lifetime) / SECOND))
      .sign(key.privateKey);
  }

  /** Throws or rejects with E_BAD_TOKEN. Synchronous for a token seen before. */
  verify(token: string, audience: Audience): User | Promise<User> {
    const known = this.#verified.get(token);
    if (known?.audience === audience.name && Date.now() < known.validUntil) return known.user;
    return this.#verifyAnew(token, audience.name);
  }

  /** A JWT for the assets cookie. It stands for the same user, and ends when their token does. */
  async signCookie(user: User, site: Audience): Promise<{ token: string; lifetime: number }> {
    const lifetime = Math.max(SECOND, Number(user.claims.exp) * SECOND - Date.now());
    const token = await this.sign(cookieAudience(site.name), user.id, lifetime, { original: user.claims });
    return { token, lifetime };
  }

  async verifyCookie(token: string, site: Audience): Promise<User> {
    const { claims } = await this.verify(token, { name: cookieAudience(site.name) });
    return { id: String(claims.sub), claims: { ...Object(claims.original) } };
  }

  async #verifyAnew(token: string, audience: string): Promise<User> {
    if (token.length > MAX_TOKEN_LENGTH) throw refusal(`is longer than the limit of ${MAX_TOKEN_LENGTH} characters`);
    const keyFor = ({ kid }: { kid?: string }): SigningKey["publicKey"] => {
      const key = this.#keys.find((candidate) => candidate.kid === kid);
      if (!key) throw refusal("was not signed by an issuer that this site trusts");
      return key.publicKey;
    };
    try {
      const { payload } = await jwtVerify(token, keyFor, {
        algorithms: ["ES256"],
        audience,
        requiredClaims: ["exp", "sub"],
        clockTolerance: LEEWAY_SECONDS,
      });
      const user = { id: userId(BUILT_IN_ISSUER, String(payload.sub)), claims: payload };
      this.#verified.set(token, { audience, user, validUntil: (Number(payload.exp) + LEEWAY_SECONDS) * SECOND });
      return user;
    } catch (error) {
      throw explain(error);
    }
  }
}
