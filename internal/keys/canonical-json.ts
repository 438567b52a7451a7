import canonicalize from "canonicalize";
import { messageOf, WalnutError } from "../base/errors.ts";

const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?/g;

/** A JSON value's bytes by RFC 8785. */
export function canonicalJson(value: unknown): Buffer {
  try {
    return Buffer.from(canonicalize(value) ?? "");
  } catch (error) {
    throw new WalnutError("E_INVALID", `the data has no canonical form: ${messageOf(error)}`);
  }
}

function countNames(json: string): number {
  return json.matchAll(STRINGS).reduce((count, [, colon]) => count + (colon ? 1 : 0), 0);
}

/** Refuses a repeated name, which would show a reader one value while another is signed (RFC 8785, section 3.1). */
export function parseStrictJson(text: string, name: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new WalnutError("E_BAD_JSON", `${name} is not valid JSON: ${messageOf(error)}`);
  }
  if (countNames(text) === countNames(JSON.stringify(value))) return value;
  throw new WalnutError("E_BAD_JSON", `${name} has the same name twice in one object`);
}
