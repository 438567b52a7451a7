// Shared by `walnut key` and the signing page, which each bring their own cryptography.
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { refuseWeak } from "./algorithm-names.ts";

export const MAX_DOCUMENT_BYTES = 64 * 1024 * 1024;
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

/** Signatures and `spki` are base64. An ECDSA signature is DER. */
export interface SignatureKey {
  id: string;
  /** OpenSSL's name, such as `prime256v1` or `rsa2048`. */
  algorithm: string;
  spki: string;
  sign(data: Uint8Array, digest: string | undefined): Promise<string>;
  verify(data: Uint8Array, digest: string | undefined, signature: string): Promise<boolean>;
}

export interface Keyring {
  /** The keys that a key id may name. */
  known: readonly SignatureKey[];
  /** Completes "give that public key …". */
  howToGive: string;
  readSpki(base64: string): Promise<SignatureKey>;
}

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

export function digestFor(key: SignatureKey, typed = DEFAULT_DIGEST): string | undefined {
  if (key.algorithm === "ed25519") return undefined;
  if (DIGESTS.includes(digestNamed(typed))) return digestNamed(typed);
  throw new WalnutError("E_INVALID", `the digest ${typed.slice(0, 40)} is not supported; use ${DIGESTS.join(", ")}`);
}

/** Key ids are written with or without padding. */
export function bareKeyId(keyId: string): string {
  return keyId.trim().replace(/=+$/, "");
}

export async function createSignature(
  data: Uint8Array,
  key: SignatureKey,
  options: SignOptions = {},
): Promise<Signature> {
  refuseWeak(key.algorithm);
  const digest = digestFor(key, options.digest);
  return {
    signature: await key.sign(data, digest),
    ...(options.keyId ? { keyId: key.id } : { publicKey: key.spki }),
    ...(digest && digest !== DEFAULT_DIGEST && { digestMethod: digest }),
  };
}

async function keyOf({ publicKey, keyId = "" }: Signature, keyring: Keyring): Promise<SignatureKey> {
  if (!publicKey && !keyId) throw badSignature("a signature has neither a public key nor a key id");
  const candidates = publicKey ? [await keyring.readSpki(publicKey)] : keyring.known;
  // SDSTool can shorten an id to its first characters.
  const key = candidates.find(({ id }) => id.startsWith(bareKeyId(keyId)));
  if (key) return key;
  if (publicKey) throw badSignature("a signature's key id is not that of its public key");
  throw badSignature(`the signature names the key ${keyId.slice(0, 44)}; give that public key ${keyring.howToGive}`);
}

/** Says who signed, or throws. Whom to trust is the caller's matter. */
export async function checkSignature(data: Uint8Array, signature: Signature, keyring: Keyring): Promise<Signer> {
  const key = await keyOf(signature, keyring);
  refuseWeak(key.algorithm);
  const signer = { keyId: key.id, algorithm: key.algorithm, digest: digestFor(key, signature.digestMethod) };
  if (await key.verify(data, signer.digest, signature.signature)) return signer;
  throw badSignature(`the signature by ${signer.keyId} does not match what it is said to sign`);
}

/** Throws unless every known key is among the signers. */
export function requireSigners(signers: readonly Signer[], { known }: Keyring, name: string): void {
  const signed = signers.map(({ keyId }) => keyId);
  const absent = known.find(({ id }) => !signed.includes(id));
  if (absent) throw badSignature(`${name} is signed by ${signed.join(", ")}, and not by ${absent.id}`);
}

export function describeSigner({ keyId, algorithm, digest }: Signer): string {
  return `Good signature by ${keyId} (${digest ? `${algorithm}, ${digest}` : algorithm})`;
}
