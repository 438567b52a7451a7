import { randomBytes } from "node:crypto";
import * as v from "valibot";
import { MINUTE } from "../base/clock.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { log } from "../base/log.ts";
import type { Store } from "../store/store.ts";
import { ADMIN_AUDIENCE, type User } from "./claims.ts";
import type { Tokens } from "./tokens.ts";

/** What an admin token opens. It is the token's `scope` claim. */
export type Scope = "admin" | "metrics" | `deploy:${string}` | `package:${string}`;

// An open dashboard calls every few seconds, and an SD card should not be written for each call.
const NOTE_USE_EVERY = 5 * MINUTE;

export const issuedToken = v.object({ token: v.string(), id: v.string(), expiresAt: v.number() });
export type IssuedToken = v.InferOutput<typeof issuedToken>;

/** An admin token works only while its record exists, which is what lets it be listed and revoked. */
export class AdminTokens {
  readonly #tokens: Tokens;
  readonly #store: Store["adminTokens"];

  constructor(tokens: Tokens, store: Store["adminTokens"]) {
    this.#tokens = tokens;
    this.#store = store;
  }

  async issue(name: string, scope: Scope, lifetime: number): Promise<IssuedToken> {
    const id = randomBytes(6).toString("hex");
    const createdAt = Date.now();
    const expiresAt = Math.round(createdAt + lifetime);
    const token = await this.#tokens.sign(ADMIN_AUDIENCE, name, lifetime, { jti: id, scope });
    await this.#store.add({ id, name, scope, createdAt, expiresAt });
    return { token, id, expiresAt };
  }

  /** Reads the store each time, so that a revocation holds at once in every process. */
  async verify(token: string): Promise<User> {
    const user = await this.#tokens.verify(token, { name: ADMIN_AUDIENCE });
    const record = await this.#store.get(String(user.claims.jti));
    if (!record) throw new WalnutError("E_BAD_TOKEN", "the token has been revoked, or has expired");
    if (Math.abs(Date.now() - (record.usedAt ?? 0)) > NOTE_USE_EVERY) {
      // A full disk must not lock the owner out.
      await this.#store
        .markUsed(record.id)
        .catch((error) => log.warn(`a token's use was not noted: ${messageOf(error)}`));
    }
    return user;
  }
}
