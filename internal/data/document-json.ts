// A document, from JSON that a person has typed or another program has written.
import * as v from "valibot";
import { messageOf, WalnutError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { type Fields, isFields, name } from "../capabilities/scope.ts";

/** Room for the largest document, with some indentation or escapes. */
export const MAX_TEXT_BYTES = 8 * 1024 * 1024;

const MAY_LOSE_DIGITS = /\d{16}|\d[eE]\+?\d{3}/;

/** A 64-bit id from another database would silently become its neighbour. */
function keepingDigits(key: string, value: unknown, context?: { source?: string }): unknown {
  const source = context?.source ?? "";
  const isRounded = /^-?\d+$/.test(source) && !Number.isSafeInteger(value) && String(value) !== source;
  if (typeof value !== "number" || (Number.isFinite(value) && !isRounded)) return value;
  throw new WalnutError("E_INVALID", `"${key.slice(0, 100)}" has a number too large to keep exactly; put it in quotes`);
}

export function parseObject(text: string, what: string): Fields {
  let value: unknown;
  try {
    value = JSON.parse(text, MAY_LOSE_DIGITS.test(text) ? keepingDigits : undefined);
  } catch (error) {
    if (error instanceof WalnutError) throw error;
    const cause = messageOf(error).replace("JSON Parse error: ", "").slice(0, 200);
    throw new WalnutError("E_BAD_JSON", `${what} is not valid JSON: ${cause}`);
  }
  if (isFields(value)) return value;
  throw new WalnutError("E_INVALID", `${what} must be a JSON object, such as {"text": "Milk"}`);
}

/** As `create` does, it gives an id to a document that has none. */
export function identified(document: Fields, fallback: string = Bun.randomUUIDv7()): Fields & { id: string } {
  return { ...document, ...validate(v.object({ id: name }), { id: document.id ?? fallback }) };
}

export function versionOf(document: Fields | null): string {
  return document ? Bun.hash(JSON.stringify(document)).toString(36) : "none";
}
