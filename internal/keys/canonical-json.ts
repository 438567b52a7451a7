import canonicalize from "canonicalize";
import { messageOf, WalnutError } from "../base/errors.ts";
import { MAX_JSON_DEPTH, nestsDeeperThan } from "../base/http/json-scan.ts";

/** A JSON value's bytes by RFC 8785. */
export function canonicalJson(value: unknown): Uint8Array {
  try {
    return new TextEncoder().encode(canonicalize(value));
  } catch (error) {
    throw new WalnutError("E_INVALID", `the data has no canonical form: ${messageOf(error)}`);
  }
}

/** In valid JSON, each colon outside a string follows a name. */
function countNames(json: string): number {
  let [count, quoted] = [0, false];
  for (let at = 0; at < json.length; at++) {
    if (json[at] === "\\") at++;
    else if (json[at] === '"') quoted = !quoted;
    else if (json[at] === ":" && !quoted) count++;
  }
  return count;
}

/** Refuses a repeated name, which would show a reader one value while another is signed (RFC 8785, section 3.1). */
export function parseStrictJson(text: string, name: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new WalnutError("E_BAD_JSON", `${name} is not valid JSON: ${messageOf(error)}`);
  }
  if (nestsDeeperThan(value, MAX_JSON_DEPTH)) {
    throw new WalnutError("E_BAD_JSON", `${name} nests deeper than the limit of ${MAX_JSON_DEPTH} levels`);
  }
  if (countNames(text) === countNames(JSON.stringify(value))) return value;
  throw new WalnutError("E_BAD_JSON", `${name} has the same name twice in one object`);
}
