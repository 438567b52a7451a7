import { createHash, createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import { WalnutError } from "../base/errors.ts";
import { algorithmNamed, CURVES, MAX_RSA_BITS, MIN_RSA_BITS, unsupported } from "./algorithm-names.ts";

/** OpenSSL's name for a key's algorithm, such as `prime256v1` or `rsa2048`. Throws for one that is not supported. */
export function algorithmOf({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): string {
  if (type === "rsa") return `rsa${details?.modulusLength}`;
  const name = details?.namedCurve ?? String(type);
  if (CURVES.some((curve) => curve.name === name)) return name;
  throw unsupported(type === "dsa" ? "DSA" : `the curve ${name}`);
}

/** The `alg` values of JSON Web Signatures that fit a key, the usual one first. */
export function jwsAlgorithmsOf(key: KeyObject): [string, ...string[]] {
  const name = algorithmOf(key);
  const curve = CURVES.find((known) => known.name === name);
  if (!curve) return ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"];
  return name === "ed25519" ? [curve.jws, "Ed25519"] : [curve.jws];
}

export async function generatePrivateKey(typed: string): Promise<KeyObject> {
  const generate = promisify(generateKeyPair);
  const name = algorithmNamed(typed);
  if (name === "ed25519") return (await generate(name, {})).privateKey;
  if (CURVES.some((curve) => curve.name === name)) return (await generate("ec", { namedCurve: name })).privateKey;
  const modulusLength = Number(/^rsa(\d+)$/.exec(name)?.[1]);
  if (Number.isNaN(modulusLength)) throw unsupported(`the key type ${typed}`);
  // The runtime would round other sizes down without a word.
  if (modulusLength < MIN_RSA_BITS || modulusLength > MAX_RSA_BITS || modulusLength % 128 !== 0) {
    throw new WalnutError("E_INVALID", `an RSA key has ${MIN_RSA_BITS} to ${MAX_RSA_BITS} bits, in steps of 128`);
  }
  return (await generate("rsa", { modulusLength })).privateKey;
}

export function publicHalf(key: KeyObject): KeyObject {
  return key.type === "public" ? key : createPublicKey(key);
}

export function spkiOf(key: KeyObject): Buffer {
  return publicHalf(key).export({ type: "spki", format: "der" });
}

/** The URL-safe base64 of the SHA-256 of the public key's SPKI bytes. */
export function keyIdOf(key: KeyObject): string {
  return createHash("sha256").update(spkiOf(key)).digest("base64url");
}
