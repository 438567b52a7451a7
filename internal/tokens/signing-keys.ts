import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { calculateJwkThumbprint, type JWK } from "jose";
import { generateKey } from "../keys/key-pair.ts";
import type { Store } from "../store/store.ts";

export interface SigningKey {
  kid: string;
  privateKey: KeyObject;
  publicKey: KeyObject;
}

export async function signingKeyOf(pem: string): Promise<SigningKey> {
  const privateKey = createPrivateKey(pem);
  const publicKey = createPublicKey(privateKey);
  return { kid: await calculateJwkThumbprint(publicKey), privateKey, publicKey };
}

/** The keys of the built-in issuer, newest first. The first is made on first use. */
export async function loadSigningKeys(store: Store["signingKeys"]): Promise<SigningKey[]> {
  const stored = await store.list();
  if (stored.length === 0) {
    await store.add({ generation: 1, key: await generateKey(), createdAt: Date.now() });
    return loadSigningKeys(store);
  }
  return Promise.all(stored.map(({ key }) => signingKeyOf(key)));
}

/** Adds the key that signs from now on. The earlier ones go on verifying, unless they are revoked. */
export async function rotateSigningKey(store: Store["signingKeys"], revokeEarlier: boolean): Promise<void> {
  const [newest] = await store.list();
  const generation = (newest?.generation ?? 0) + 1;
  await store.add({ generation, key: await generateKey(), createdAt: Date.now() });
  if (revokeEarlier) await store.removeBefore(generation);
}

export function publicJwk({ kid, publicKey }: SigningKey): JWK {
  const alg = publicKey.asymmetricKeyType === "rsa" ? "RS256" : "ES256";
  return { ...publicKey.export({ format: "jwk" }), kid, alg, use: "sig" };
}
