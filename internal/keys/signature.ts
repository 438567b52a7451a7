import { type KeyObject, sign, verify } from "node:crypto";
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { algorithmOf, keyIdOf, refuseWeak, spkiOf } from "./algorithms.ts";
import { readSpki } from "./read-key.ts";

export const DEFAULT_DIGEST = "sha256";
export const DIGESTS = [DEFAULT_DIGEST, "sha384", "sha512", "sha224"];

export const signatureSchema = v.object({
  signature: v.string(),
  publicKey: v.optional(v.string()),
  keyId: v.optional(v.string()),
  digestMethod: v.optional(v.string()),
});

/** SDSTool's signature object. */
export type Signature = v.InferOutput<typeof signatureSchema>;

export interface SignOptions {
  digest?: string;
  /** Names the key by its id instead of including it. */
  keyId?: boolean;
}

export interface Signer {
  keyId: string;
  algorithm: string;
  /** Unset for Ed25519, which hashes by itself. */
  digest: string | undefined;
}

export function badSignature(message: string): WalnutError {
  return new WalnutError("E_BAD_SIGNATURE", message);
}

/** `SHA-256` and `sha2-256` as `sha256`. */
export function digestNamed(typed: string): string {
  return typed.toLowerCase().replace(/^sha2?-/, "sha");
}

export function digestFor(key: KeyObject, typed = DEFAULT_DIGEST): string | undefined {
  if (key.asymmetricKeyType === "ed25519") return undefined;
  if (DIGESTS.includes(digestNamed(typed))) return digestNamed(typed);
  throw new WalnutError("E_INVALID", `the digest ${typed.slice(0, 40)} is not supported; use ${DIGESTS.join(", ")}`);
}

/** Key ids are written with or without padding. */
export function bareKeyId(keyId: string): string {
  return keyId.trim().replace(/=+$/, "");
}

export function createSignature(data: Uint8Array, key: KeyObject, options: SignOptions = {}): Signature {
  refuseWeak(key);
  const digest = digestFor(key, options.digest);
  return {
    signature: sign(digest, data, key).toString("base64"),
    ...(options.keyId ? { keyId: keyIdOf(key) } : { publicKey: spkiOf(key).toString("base64") }),
    ...(digest && digest !== DEFAULT_DIGEST && { digestMethod: digest }),
  };
}

function keyOf({ publicKey, keyId = "" }: Signature, known: readonly KeyObject[]): KeyObject {
  // SDSTool can shorten an id to its first characters.
  const isNamed = (key: KeyObject): boolean => keyIdOf(key).startsWith(bareKeyId(keyId));
  if (!publicKey && !keyId) throw badSignature("a signature has neither a public key nor a key id");
  const key = (publicKey ? [readSpki(publicKey)] : known).find(isNamed);
  if (key) return key;
  if (publicKey) throw badSignature("a signature's key id is not that of its public key");
  throw badSignature(`the signature names the key ${keyId.slice(0, 44)}; give that public key with --key`);
}

/** Says who signed, or throws. `known` are the keys that a key id may name. Whom to trust is the caller's matter. */
export function checkSignature(data: Uint8Array, signature: Signature, known: readonly KeyObject[] = []): Signer {
  const key = keyOf(signature, known);
  refuseWeak(key);
  const signer = { keyId: keyIdOf(key), algorithm: algorithmOf(key), digest: digestFor(key, signature.digestMethod) };
  if (verify(signer.digest, data, key, Buffer.from(signature.signature, "base64"))) return signer;
  throw badSignature(`the signature by ${signer.keyId} does not match what it is said to sign`);
}
