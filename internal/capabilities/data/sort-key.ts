// JSON values as lower-case hexadecimal that sorts as the values do. It is stored in indexes, so it must never change.
import canonicalize from "canonicalize";
import { type Fields, isFields } from "../scope.ts";

const [NULL, FALSE, TRUE, NUMBER, TEXT, COMPOUND] = ["0", "1", "2", "3", "4", "5"];
// Keeps the key of four fields within what a PostgreSQL index row holds.
const ORDERED_BYTES = 200;
// Sorting the keys of an object is slow, and a larger one would hold up the server.
const CANONICAL_LENGTH = 4096;
const SIGN = 1n << 63n;

/** Sorts after every key that begins with what it follows. */
export const BEYOND = "g";

const digest = (text: string): string => Bun.CryptoHasher.hash("sha256", text, "hex");

const compoundKeys = new WeakMap<object, string>();

function compoundKey(value: object): string {
  return compoundKeys.getOrInsertComputed(value, () => {
    const json = JSON.stringify(value);
    // canonicalize refuses a lone surrogate, which JSON writes as an escape.
    const plain = json.length > CANONICAL_LENGTH || /\\ud[89a-f]/.test(json);
    return COMPOUND + digest(plain ? json : (canonicalize(value) ?? ""));
  });
}

function numberKey(value: number): string {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value === 0 ? 0 : value);
  const bits = bytes.readBigUInt64BE();
  return (value < 0 ? BigInt.asUintN(64, ~bits) : bits | SIGN).toString(16).padStart(16, "0");
}

/** What the keys of all texts that begin with this one begin with. */
export function textPrefix(text: string): string {
  const bytes = new TextEncoder().encode(text.slice(0, ORDERED_BYTES + 1)).subarray(0, ORDERED_BYTES);
  // UTF-8 has no byte 255, so adding one frees zero to end the text.
  return TEXT + bytes.map((byte) => byte + 1).toHex();
}

/** No key begins with another, so the keys of several fields can be joined. A missing value counts as null. */
export function sortKey(value: unknown): string {
  if (value === undefined || value === null) return NULL;
  if (typeof value === "boolean") return value ? TRUE : FALSE;
  if (typeof value === "number") return NUMBER + numberKey(value);
  if (typeof value !== "string") return compoundKey(value);
  return textPrefix(value) + (Buffer.byteLength(value) > ORDERED_BYTES ? `01${digest(value)}` : "00");
}

/** `field` may be a path such as `address.city`. */
export function valueAt(document: Fields, field: string): unknown {
  let value: unknown = document;
  for (const step of field.split(".")) value = isFields(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  return value;
}

export function keyOf(document: Fields, fields: readonly string[]): string {
  return fields.map((field) => sortKey(valueAt(document, field))).join("");
}
