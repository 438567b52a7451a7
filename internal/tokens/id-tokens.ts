import { compactVerify, createLocalJWKSet, decodeJwt, type JWK, type JWTPayload, SignJWT } from "jose";
import { SECOND } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { generateKey } from "../keys/key-pair.ts";
import type { Store } from "../store/store.ts";
import { publicJwk, type SigningKey, signingKeyOf } from "./signing-keys.ts";

/**
 * ID tokens are signed with RS256, which every client must know (OpenID Connect Core, section 15.1). An RSA key can
 * take seconds to make on a Pi, so each generation of signing keys gets its own only once a client needs it.
 */
export class IdTokens {
  readonly #store: Store["signingKeys"];
  readonly #issuerUrl: () => string;
  #lastRead: SigningKey[] = [];
  /** Kept until it is stored, so that neither a crowd nor a full disk makes more than one. */
  #fresh: Promise<string> | undefined;

  constructor(store: Store["signingKeys"], issuerUrl: () => string) {
    this.#store = store;
    this.#issuerUrl = issuerUrl;
  }

  /** Newest first. While the database is down, those last read. */
  async publicKeys(): Promise<JWK[]> {
    return (await this.#keys().catch(() => this.#lastRead)).map(publicJwk);
  }

  /** `lifetime` is in milliseconds. */
  async sign(audience: string, subject: string, lifetime: number, claims: JWTPayload): Promise<string> {
    const [key] = await this.#keys();
    if (!key) throw new WalnutError("E_UNAVAILABLE", "there is no signing key");
    return new SignJWT({ ...claims, iss: this.#issuerUrl(), aud: audience, sub: subject })
      .setProtectedHeader({ alg: "RS256", kid: key.kid, typ: "JWT" })
      .setIssuedAt()
      .setExpirationTime(Math.floor((Date.now() + lifetime) / SECOND))
      .sign(key.privateKey);
  }

  /** Whom a token names, expired or not, if it was signed here for this audience. */
  async subjectOf(token: string, audience: string): Promise<string | undefined> {
    const keys = createLocalJWKSet({ keys: await this.publicKeys() });
    const genuine = await compactVerify(token, keys, { algorithms: ["RS256"] }).catch(() => undefined);
    const claims = genuine && decodeJwt(token);
    return claims?.aud === audience ? claims.sub : undefined;
  }

  /** Read each time, so that no process needs telling of a key that another has made. */
  async #keys(): Promise<SigningKey[]> {
    const stored = await this.#store.idTokenKeys();
    const [newest] = stored;
    if (newest && !newest.key) {
      this.#fresh ??= generateKey("rsa");
      await this.#store.addIdTokenKey(newest.generation, await this.#fresh);
      this.#fresh = undefined;
      return this.#keys();
    }
    this.#lastRead = await Promise.all(stored.flatMap(({ key }) => (key ? signingKeyOf(key) : [])));
    return this.#lastRead;
  }
}
