// A challenge carries its own expiry and MAC, so a stranger who asks for one stores nothing. Only its use is recorded.
import { createHmac, timingSafeEqual } from "node:crypto";
import { MINUTE } from "../../base/clock.ts";
import type { Store } from "../../store/store.ts";
import { digest, randomSecret } from "../secrets.ts";

export const CHALLENGE_LIFETIME = 5 * MINUTE;

type Stores = Pick<Store, "settings" | "counters">;

/** The same in every process, and unknown outside them. */
export async function keyedDigest({ settings }: Pick<Store, "settings">, text: string): Promise<string> {
  const key = await settings.obtain("passkey-challenge-key", randomSecret);
  return createHmac("sha256", key).update(text).digest("base64url");
}

async function sealed(store: Stores, purpose: string, body: string): Promise<string> {
  return Buffer.from(`${body}.${await keyedDigest(store, `challenge ${purpose} ${body}`)}`).toString("base64url");
}

/** In base64url. It is good for this purpose only. */
export function newChallenge(store: Stores, purpose: string): Promise<string> {
  return sealed(store, purpose, `${Date.now() + CHALLENGE_LIFETIME}.${randomSecret()}`);
}

export async function isLive(store: Stores, purpose: string, challenge: string): Promise<boolean> {
  const [expiresAt, nonce] = Buffer.from(challenge, "base64url").toString().split(".");
  const expected = await sealed(store, purpose, `${expiresAt}.${nonce}`);
  return (
    Number(expiresAt) > Date.now() && timingSafeEqual(Buffer.from(digest(challenge)), Buffer.from(digest(expected)))
  );
}

/** True once for each challenge. Many passkeys always count 0, so only this stops a replay. */
export async function spend({ counters }: Stores, challenge: string): Promise<boolean> {
  // Twice its life, for machines whose clocks differ.
  return (await counters.add(`challenge ${digest(challenge)}`, 2 * CHALLENGE_LIFETIME)).count === 1;
}
