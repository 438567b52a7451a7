// The little ASN.1 that WebCrypto leaves to its caller.
import { type AsnType, Constructed, fromBER, Integer, ObjectIdentifier, OctetString, Sequence } from "asn1js";

export type Bytes = Uint8Array<ArrayBuffer>;

export function toBase64(bytes: Bytes): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

export function fromBase64(base64: string): Bytes {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

export function decode(der: Bytes): AsnType {
  const { offset, result } = fromBER(der);
  if (offset < 0) throw new Error(result.error);
  return result;
}

export function encode(value: AsnType): Bytes {
  return new Uint8Array(value.toBER());
}

export function membersOf(value: AsnType | undefined): AsnType[] {
  return value instanceof Constructed ? value.valueBlock.value : [];
}

export function oidOf(value: AsnType | undefined): string {
  return value instanceof ObjectIdentifier ? value.getValue() : "";
}

export function bytesOf(value: AsnType | undefined): Bytes {
  if (value instanceof OctetString || value instanceof Integer) return new Uint8Array(value.valueBlock.valueHexView);
  throw new Error("neither an octet string nor an integer");
}

export const sequence = (...value: AsnType[]): Sequence => new Sequence({ value });
export const oid = (value: string): ObjectIdentifier => new ObjectIdentifier({ value });
export const octets = (valueHex: Bytes): OctetString => new OctetString({ valueHex });
export const integer = (value: number): Integer => new Integer({ value });

/** WebCrypto writes an ECDSA signature as two numbers of equal width. The signature formats hold it as DER. */
export function ecdsaToDer(raw: Bytes): Bytes {
  const halves = [raw.subarray(0, raw.length / 2), raw.subarray(raw.length / 2)];
  const numbers = halves.map((half) => half.reduce((sum, byte) => (sum << 8n) + BigInt(byte), 0n));
  return encode(sequence(...numbers.map((number) => Integer.fromBigInt(number))));
}

/** Throws for any encoding but the one that DER allows, as OpenSSL does. */
export function ecdsaFromDer(der: Bytes, width: number): Bytes {
  const raw = new Uint8Array(2 * width);
  for (const [index, number] of membersOf(decode(der)).entries()) {
    const digits = bytesOf(number).slice(-width);
    raw.set(digits, (index + 1) * width - digits.length);
  }
  if (toBase64(ecdsaToDer(raw)) !== toBase64(der)) throw new Error("not a DER signature");
  return raw;
}
