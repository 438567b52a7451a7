import { createPrivateKey, createPublicKey, generateKeyPair } from "node:crypto";
import { promisify } from "node:util";

export type KeyType = "ecdsa" | "rsa";

/** A new P-256 or RSA 2048 key, as PKCS #8 PEM. */
export async function generateKey(type: KeyType = "ecdsa"): Promise<string> {
  const generate = promisify(generateKeyPair);
  const { privateKey } = await (type === "rsa"
    ? generate("rsa", { modulusLength: 2048 })
    : generate("ec", { namedCurve: "P-256" }));
  return privateKey.export({ type: "pkcs8", format: "pem" }).toString();
}

/** A private key in the form that WebCrypto signs with. */
export async function cryptoKeysOf(pem: string): Promise<CryptoKeyPair> {
  const privateKey = createPrivateKey(pem);
  const publicKey = createPublicKey(privateKey);
  const { kty, crv = "" } = publicKey.export({ format: "jwk" });
  const algorithm =
    kty === "RSA"
      ? { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" }
      : { name: kty === "EC" ? "ECDSA" : crv, namedCurve: crv };
  const pkcs8 = new Uint8Array(privateKey.export({ type: "pkcs8", format: "der" }));
  const spki = new Uint8Array(publicKey.export({ type: "spki", format: "der" }));
  return {
    privateKey: await crypto.subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
    publicKey: await crypto.subtle.importKey("spki", spki, algorithm, true, ["verify"]),
  };
}
