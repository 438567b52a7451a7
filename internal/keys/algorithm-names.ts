import { WalnutError } from "../base/errors.ts";

/** By OpenSSL's name. */
export const CURVES = [
  { name: "prime256v1", spellings: /^(?:prime256v1|secp256r1|p256|es256|ec|ecdsa)$/, jws: "ES256" },
  { name: "secp384r1", spellings: /^(?:secp384r1|p384|es384)$/, jws: "ES384" },
  { name: "secp521r1", spellings: /^(?:secp521r1|p521|es512)$/, jws: "ES512" },
  { name: "ed25519", spellings: /^(?:ed25519|eddsa)$/, jws: "EdDSA" },
];
export const [MIN_RSA_BITS, MAX_RSA_BITS] = [2048, 4096];

export function unsupported(kind: string): WalnutError {
  return new WalnutError("E_INVALID", `${kind} is not supported; use P-256, P-384, P-521, Ed25519 or RSA`);
}

/** OpenSSL's name for an algorithm in any usual spelling, such as `P-256` or `RSA-3072`. */
export function algorithmNamed(typed: string): string {
  const word = typed.toLowerCase().replace(/[-_: ]/g, "");
  return CURVES.find(({ spellings }) => spellings.test(word))?.name ?? (word === "rsa" ? "rsa2048" : word);
}

export function refuseWeak(algorithm: string): void {
  const bits = Number(/^rsa(\d+)$/.exec(algorithm)?.[1] ?? MIN_RSA_BITS);
  if (bits >= MIN_RSA_BITS) return;
  throw new WalnutError(
    "E_INVALID",
    `an RSA key of ${bits} bits is too weak for signatures; use ${MIN_RSA_BITS} or more`,
  );
}
