// The kinds of key that a package can have, as WebCrypto names them. Each key has one purpose.
import { createPublicKey, type webcrypto } from "node:crypto";
import { WalnutError } from "../../base/errors.ts";
import type { StoredKey } from "../../store/package-data/keys.ts";

export const KEY_TYPES = ["ecdsa", "rsa", "rsa-oaep", "aes-gcm"] as const;
export type KeyType = (typeof KEY_TYPES)[number];
export type Use = "sign" | "verify" | "encrypt" | "decrypt";

const RSA = { modulusLength: 2048, publicExponent: new Uint8Array([1, 0, 1]), hash: "SHA-256" };
const KINDS = {
  ecdsa: { algorithm: { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" }, uses: ["sign", "verify"] },
  rsa: { algorithm: { name: "RSASSA-PKCS1-v1_5", ...RSA }, uses: ["sign", "verify"] },
  "rsa-oaep": { algorithm: { name: "RSA-OAEP", ...RSA }, uses: ["encrypt", "decrypt"] },
  "aes-gcm": { algorithm: { name: "AES-GCM", length: 256 }, uses: ["encrypt", "decrypt"] },
} satisfies Record<KeyType, { algorithm: object; uses: Use[] }>;

export async function generateJwk(type: KeyType): Promise<string> {
  const { algorithm, uses } = KINDS[type];
  const made: CryptoKey | CryptoKeyPair = await crypto.subtle.generateKey(algorithm, true, uses);
  return JSON.stringify(await crypto.subtle.exportKey("jwk", "privateKey" in made ? made.privateKey : made));
}

/** Null for a secret key, which has no public half. */
export function publicHalf({ type, jwk }: StoredKey): { jwk: webcrypto.JsonWebKey; pem: string } | null {
  if (type === "aes-gcm") return null;
  const key = createPublicKey({ key: JSON.parse(jwk), format: "jwk" });
  return { jwk: key.export({ format: "jwk" }), pem: key.export({ type: "spki", format: "pem" }).toString() };
}

export async function keyFor(use: Use, stored: StoredKey): Promise<{ key: CryptoKey; algorithm: { name: string } }> {
  const type = KEY_TYPES.find((known) => known === stored.type);
  if (!type || !KINDS[type].uses.some((allowed) => allowed === use)) {
    throw new WalnutError("E_INVALID", `"${stored.name}" is an ${stored.type} key, which cannot ${use}`);
  }
  const { algorithm } = KINDS[type];
  const jwk = (use === "verify" || use === "encrypt" ? publicHalf(stored)?.jwk : undefined) ?? JSON.parse(stored.jwk);
  return { algorithm, key: await crypto.subtle.importKey("jwk", jwk, algorithm, false, [use]) };
}
