// A private key under a passphrase, as OpenSSL writes it: PBES2 (RFC 8018) around PKCS #8.
import { type AsnType, Integer, Null, Sequence } from "asn1js";
import { WalnutError } from "../../internal/base/errors.ts";
import { type Bytes, bytesOf, encode, integer, membersOf, octets, oid, oidOf, sequence } from "./der.ts";

const PBES2 = "1.2.840.113549.1.5.13";
const PBKDF2 = "1.2.840.113549.1.5.12";
const [HMAC_SHA1, HMAC_SHA256] = ["1.2.840.113549.2.7", "1.2.840.113549.2.9"];
const AES_256_CBC = "2.16.840.1.101.3.4.1.42";
const HASHES: Record<string, string> = {
  [HMAC_SHA1]: "SHA-1",
  [HMAC_SHA256]: "SHA-256",
  "1.2.840.113549.2.10": "SHA-384",
  "1.2.840.113549.2.11": "SHA-512",
};
const AES_BITS: Record<string, number> = { "2.16.840.1.101.3.4.1.2": 128, [AES_256_CBC]: 256 };
// OWASP's figure for PBKDF2 with SHA-256.
const ITERATIONS = 600_000;
const MAX_ITERATIONS = 10_000_000;

export function needsConversion(what: string): WalnutError {
  return new WalnutError("E_INVALID", `a browser cannot open ${what}; run: walnut key convert FILE --to pkcs8`);
}

async function derive(passphrase: string, params: Omit<Pbkdf2Params, "name">, length: number): Promise<CryptoKey> {
  const name = "PBKDF2";
  const base = await crypto.subtle.importKey("raw", new TextEncoder().encode(passphrase), name, false, ["deriveKey"]);
  return crypto.subtle.deriveKey({ name, ...params }, base, { name: "AES-CBC", length }, false, ["encrypt", "decrypt"]);
}

export async function lock(pkcs8: Bytes, passphrase: string): Promise<Bytes> {
  const random = (): Bytes => crypto.getRandomValues(new Uint8Array(16));
  const [salt, iv] = [random(), random()];
  const key = await derive(passphrase, { salt, iterations: ITERATIONS, hash: "SHA-256" }, 256);
  const locked = new Uint8Array(await crypto.subtle.encrypt({ name: "AES-CBC", iv }, key, pkcs8));
  const derivation = sequence(octets(salt), integer(ITERATIONS), sequence(oid(HMAC_SHA256), new Null()));
  const scheme = sequence(sequence(oid(PBKDF2), derivation), sequence(oid(AES_256_CBC), octets(iv)));
  return encode(sequence(sequence(oid(PBES2), scheme), octets(locked)));
}

/** Passes the key's PKCS #8 to `read`, since a wrong passphrase now and then shows only there. */
export async function unlock<Key>(
  encrypted: AsnType,
  passphrase: string,
  read: (pkcs8: Bytes) => Promise<Key>,
): Promise<Key> {
  const [algorithm, locked] = membersOf(encrypted);
  const [schemeId, scheme] = membersOf(algorithm);
  const [[derivationId, derivation] = [], [cipherId, iv] = []] = membersOf(scheme).map(membersOf);
  const [salt, count, ...optional] = membersOf(derivation);
  const hash = HASHES[oidOf(membersOf(optional.find((member) => member instanceof Sequence))[0]) || HMAC_SHA1];
  const bits = AES_BITS[oidOf(cipherId)];
  const iterations = count instanceof Integer ? Number(count.toBigInt()) : 0;
  if (oidOf(schemeId) !== PBES2 || oidOf(derivationId) !== PBKDF2 || !hash || !bits || iterations > MAX_ITERATIONS) {
    throw needsConversion("a key that is encrypted in this way");
  }
  if (!passphrase) throw new WalnutError("E_INVALID", "the key is protected by a passphrase");
  const key = await derive(passphrase, { salt: bytesOf(salt), iterations, hash }, bits);
  try {
    return await read(
      new Uint8Array(await crypto.subtle.decrypt({ name: "AES-CBC", iv: bytesOf(iv) }, key, bytesOf(locked))),
    );
  } catch (error) {
    throw error instanceof WalnutError ? error : new WalnutError("E_INVALID", "the passphrase does not open the key");
  }
}
