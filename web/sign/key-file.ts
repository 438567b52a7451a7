// Key files. WebCrypto reads only PKCS #8, SPKI and JWK, so the older forms are wrapped in those.
import { type AsnType, BitString, Integer, Null, OctetString, Sequence } from "asn1js";
import { WalnutError } from "../../internal/base/errors.ts";
import { decodeText } from "../../internal/base/text.ts";
import { inLines, isBareBase64, isDer, keyBlockIn, plainBase64 } from "../../internal/keys/pem.ts";
import { type Bytes, decode, encode, fromBase64, integer, membersOf, octets, oid, sequence, toBase64 } from "./der.ts";
import { lock, needsConversion, unlock } from "./passphrase.ts";
import { EC_OID, importDer, importJwk, RSA_OID, type WebKey } from "./web-key.ts";

const invalid = (message: string): WalnutError => new WalnutError("E_INVALID", message);

/** Each form is told by the types of its first members. */
function readDer(der: Bytes, passphrase: string): Promise<WebKey> {
  const whole = decode(der);
  const [first, second, third] = membersOf(whole);
  const rsa = sequence(oid(RSA_OID), new Null());
  const asPkcs8 = (type: AsnType): Promise<WebKey> =>
    importDer("pkcs8", encode(sequence(integer(0), type, octets(der))));
  if (first instanceof Integer) {
    if (second instanceof Sequence) return importDer("pkcs8", der);
    if (second instanceof OctetString) return asPkcs8(sequence(oid(EC_OID), ...membersOf(third)));
    return third ? asPkcs8(rsa) : importDer("spki", encode(sequence(rsa, new BitString({ valueHex: der }))));
  }
  if (second instanceof OctetString) return unlock(whole, passphrase, (pkcs8) => importDer("pkcs8", pkcs8));
  if (second instanceof BitString) return importDer("spki", der);
  // A certificate: the key is the fifth sequence of its signed part.
  const spki = membersOf(first).filter((member) => member instanceof Sequence)[4];
  if (!spki) throw new Error("no known form");
  return importDer("spki", new Uint8Array(spki.valueBeforeDecodeView));
}

function readAny(bytes: Bytes, passphrase: string): Promise<WebKey> {
  if (isDer(bytes)) return readDer(bytes, passphrase);
  const text = decodeText(bytes, "text").trim();
  if (/BEGIN (?:OPENSSH|SSH2) |(?:ssh|ecdsa)-\S+\s+AAAA/.test(text)) throw needsConversion("an SSH key");
  if (text.includes("Proc-Type:")) throw needsConversion("a key that is encrypted in this way");
  if (text.includes("-----BEGIN ")) return readDer(fromBase64(plainBase64(keyBlockIn(text).base64)), passphrase);
  if (isBareBase64(text)) return readDer(fromBase64(plainBase64(text)), passphrase);
  if (!text.startsWith("{")) throw invalid(text ? "this is not a key in JWK, PEM or DER form" : "it is empty");
  const written = JSON.parse(text);
  const [jwk, ...others] = Array.isArray(written.keys) ? written.keys : [written];
  if (others.length > 0) throw invalid(`the set has ${others.length + 1} keys; give one`);
  return importJwk(jwk);
}

export async function readKey(bytes: Bytes, name: string, passphrase = ""): Promise<WebKey> {
  try {
    return await readAny(bytes, passphrase);
  } catch (error) {
    throw invalid(`${name}: ${error instanceof WalnutError ? error.message : "the key is damaged or cut short"}`);
  }
}

function pem(label: string, base64: string): string {
  return `-----BEGIN ${label}-----\n${inLines(base64)}\n-----END ${label}-----\n`;
}

export function publicPem({ spki }: WebKey): string {
  return pem("PUBLIC KEY", spki);
}

export async function privatePem(pkcs8: Bytes, passphrase: string | undefined): Promise<string> {
  if (passphrase === undefined) return pem("PRIVATE KEY", toBase64(pkcs8));
  return pem("ENCRYPTED PRIVATE KEY", toBase64(await lock(pkcs8, passphrase)));
}
