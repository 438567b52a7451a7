// The signature formats' keys, backed by node:crypto.
import { type KeyObject, sign, verify } from "node:crypto";
import { algorithmOf, keyIdOf, spkiOf } from "./algorithms.ts";
import { readSpki } from "./read-key.ts";
import type { Keyring, SignatureKey } from "./signature.ts";

export function signatureKey(key: KeyObject): SignatureKey {
  return {
    id: keyIdOf(key),
    algorithm: algorithmOf(key),
    spki: spkiOf(key).toString("base64"),
    sign: async (data, digest) => sign(digest, data, key).toString("base64"),
    verify: async (data, digest, signature) => verify(digest, data, key, Buffer.from(signature, "base64")),
  };
}

export function keyring(known: readonly KeyObject[] = []): Keyring {
  return {
    known: known.map(signatureKey),
    howToGive: "with --key",
    readSpki: async (base64) => signatureKey(readSpki(base64)),
  };
}
