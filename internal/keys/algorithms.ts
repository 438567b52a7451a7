import { createHash, createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import { WalnutError } from "../base/errors.ts";

/** By OpenSSL's name. */
const CURVES = [
  { name: "prime256v1", spellings: /^(?:prime256v1|secp256r1|p256|es256|ec|ecdsa)$/, jws: "ES256" },
  { name: "secp384r1", spellings: /^(?:secp384r1|p384|es384)$/, jws: "ES384" },
  { name: "secp521r1", spellings: /^(?:secp521r1|p521|es512)$/, jws: "ES512" },
  { name: "ed25519", spellings: /^(?:ed25519|eddsa)$/, jws: "EdDSA" },
];
const [MIN_RSA_BITS, MAX_RSA_BITS] = [2048, 4096];

export function unsupported(kind: string): WalnutError {
  return new WalnutError("E_INVALID", `${kind} is not supported; use P-256, P-384, P-521, Ed25519 or RSA`);
}

/** OpenSSL's name for an algorithm in any usual spelling, such as `P-256` or `RSA-3072`. */
export function algorithmNamed(typed: string): string {
  const word = typed.toLowerCase().replace(/[-_: ]/g, "");
  return CURVES.find(({ spellings }) => spellings.test(word))?.name ?? (word === "rsa" ? "rsa2048" : word);
}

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

export function refuseWeak(key: KeyObject): void {
  const bits = key.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS;
  if (bits >= MIN_RSA_BITS) return;
  throw new WalnutError(
    "E_INVALID",
    `an RSA key of ${bits} bits is too weak for signatures; use ${MIN_RSA_BITS} or more`,
  );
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
