// The signature formats' keys, backed by WebCrypto.
import { codeOf, WalnutError } from "../../internal/base/errors.ts";
import { unsupported } from "../../internal/keys/algorithm-names.ts";
import { plainBase64 } from "../../internal/keys/pem.ts";
import { badSignature, type Keyring, type SignatureKey } from "../../internal/keys/signature.ts";
import { type Bytes, decode, ecdsaFromDer, ecdsaToDer, fromBase64, membersOf, oidOf, toBase64 } from "./der.ts";

export const RSA_OID = "1.2.840.113549.1.1.1";
export const EC_OID = "1.2.840.10045.2.1";

export interface Kind {
  /** OpenSSL's name, which for RSA still lacks the bits. */
  algorithm: string;
  oid: string;
  params: { name: string; namedCurve?: string };
  /** The bytes in each half of an ECDSA signature. */
  width?: number;
}

const ecdsa = (namedCurve: string): Kind["params"] => ({ name: "ECDSA", namedCurve });

/** By the name that a JWK has in `crv`, or else in `kty`. */
export const KINDS: Record<string, Kind> = {
  "P-256": { algorithm: "prime256v1", oid: "1.2.840.10045.3.1.7", params: ecdsa("P-256"), width: 32 },
  "P-384": { algorithm: "secp384r1", oid: "1.3.132.0.34", params: ecdsa("P-384"), width: 48 },
  "P-521": { algorithm: "secp521r1", oid: "1.3.132.0.35", params: ecdsa("P-521"), width: 66 },
  Ed25519: { algorithm: "ed25519", oid: "1.3.101.112", params: { name: "Ed25519" } },
  RSA: { algorithm: "rsa", oid: RSA_OID, params: { name: "RSASSA-PKCS1-v1_5" } },
};

export interface WebKey extends SignatureKey {
  /** Unset for a public key. */
  pkcs8: Bytes | undefined;
}

function paramsFor({ params }: Kind, digest = "sha256"): Kind["params"] & { hash: string } {
  if (digest === "sha224") throw new WalnutError("E_INVALID", "browsers have no sha224; use walnut key for it");
  return { ...params, hash: digest.replace("sha", "SHA-") };
}

function kindNamed(name: string): Kind {
  const kind = Object.hasOwn(KINDS, name) ? KINDS[name] : undefined;
  if (!kind) throw unsupported(`the key type ${name.slice(0, 40)}`);
  return kind;
}

function kindOf(format: "spki" | "pkcs8", der: Bytes): Kind {
  const oids = membersOf(membersOf(decode(der))[format === "spki" ? 0 : 1]).map(oidOf);
  const kind = Object.values(KINDS).find(({ oid }) => oids.includes(oid));
  if (!kind) throw unsupported("the key's curve or type");
  return kind;
}

/** An older browser lacks Ed25519. */
function explain(error: Error): never {
  if (error.name !== "NotSupportedError") throw error;
  throw new WalnutError("E_INVALID", "this browser does not have that type of key; use a newer one, or walnut key");
}

async function publicHalf(kind: Kind, key: CryptoKey): Promise<CryptoKey> {
  if (key.type === "public") return key;
  const { kty, crv, x, y, n, e } = await crypto.subtle.exportKey("jwk", key);
  return crypto.subtle.importKey("jwk", { kty, crv, x, y, n, e }, paramsFor(kind), true, ["verify"]);
}

async function webKey(kind: Kind, key: CryptoKey): Promise<WebKey> {
  const spki = new Uint8Array(await crypto.subtle.exportKey("spki", await publicHalf(kind, key)));
  const pkcs8 = key.type === "private" ? new Uint8Array(await crypto.subtle.exportKey("pkcs8", key)) : undefined;
  const hash = toBase64(new Uint8Array(await crypto.subtle.digest("SHA-256", spki)));
  return {
    id: hash.replaceAll("+", "-").replaceAll("/", "_").replace("=", ""),
    algorithm: kind.algorithm + ("modulusLength" in key.algorithm ? key.algorithm.modulusLength : ""),
    spki: toBase64(spki),
    pkcs8,
    // An RSA key is bound to one digest, so each use imports the key again.
    async sign(data, digest) {
      if (!pkcs8) throw new WalnutError("E_INVALID", "this is a public key; signing needs the private one");
      const params = paramsFor(kind, digest);
      const signer = await crypto.subtle.importKey("pkcs8", pkcs8, params, false, ["sign"]);
      const signature = new Uint8Array(await crypto.subtle.sign(params, signer, new Uint8Array(data)));
      return toBase64(kind.width ? ecdsaToDer(signature) : signature);
    },
    async verify(data, digest, base64) {
      const params = paramsFor(kind, digest);
      const verifier = await crypto.subtle.importKey("spki", spki, params, false, ["verify"]);
      try {
        const written = fromBase64(plainBase64(base64));
        const signature = kind.width ? ecdsaFromDer(written, kind.width) : written;
        return await crypto.subtle.verify(params, verifier, signature, new Uint8Array(data));
      } catch {
        return false;
      }
    },
  };
}

/** `type` is one of `KINDS`. */
export async function generateKey(type: string): Promise<WebKey> {
  const kind = kindNamed(type);
  const params = { ...paramsFor(kind), modulusLength: 3072, publicExponent: Uint8Array.of(1, 0, 1) };
  const { privateKey } = await crypto.subtle.generateKey(params, true, ["sign", "verify"]).catch(explain);
  return webKey(kind, privateKey);
}

export async function importDer(format: "spki" | "pkcs8", der: Bytes): Promise<WebKey> {
  const kind = kindOf(format, der);
  const usage = format === "spki" ? "verify" : "sign";
  return webKey(kind, await crypto.subtle.importKey(format, der, paramsFor(kind), true, [usage]).catch(explain));
}

export async function importJwk({ alg, use, key_ops, ext, ...jwk }: JsonWebKey): Promise<WebKey> {
  const kind = kindNamed(String(jwk.crv ?? jwk.kty));
  const usage = jwk.d ? "sign" : "verify";
  return webKey(kind, await crypto.subtle.importKey("jwk", jwk, paramsFor(kind), true, [usage]).catch(explain));
}

export function keyring(known: readonly WebKey[]): Keyring {
  return {
    known,
    howToGive: "below the text",
    async readSpki(base64) {
      try {
        return await importDer("spki", fromBase64(plainBase64(base64)));
      } catch (error) {
        throw codeOf(error) === "E_INVALID" ? error : badSignature("the signature's key is damaged or cut short");
      }
    },
  };
}
