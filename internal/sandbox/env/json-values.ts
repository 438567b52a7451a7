// Values reach the host as JSON, which would turn NaN into null and a Map into {} without a word.
import { WalnutError } from "../../base/errors.ts";

// The host refuses anything nested this deeply.
const MAX_DEPTH = 256;

/** Names a value that JSON would change into something else. */
function unfit(value: unknown): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (typeof value === "bigint") return "a BigInt";
  if (typeof value !== "object" || value === null || Array.isArray(value)) return undefined;
  if (Object.getPrototypeOf(value) === Object.prototype) return undefined;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : undefined;
  if ("toJSON" in value || value instanceof String || value instanceof Boolean) return undefined;
  if (value instanceof Number) return unfit(value.valueOf());
  const type = Object.prototype.toString.call(value).slice("[object ".length, -1);
  const keepsItsContent = type === "Object" || (!ArrayBuffer.isView(value) && Object.keys(value).length > 0);
  return keepsItsContent ? undefined : `of type ${type}`;
}

/** `missing` is called for each value that JSON leaves out of an object, or writes as null in a list. */
export function requireJson(root: unknown, name: string, missing?: (path: string) => void): void {
  const keys: (string | number)[] = [];
  const ancestors: unknown[] = [];
  const path = (): string => [name, ...keys].filter((key) => key !== "").join(".") || "the input";
  const refusal = (what: string): WalnutError =>
    new WalnutError("E_INVALID", `${path()} is ${what}, which JSON cannot hold`);

  function visit(given: unknown): void {
    const what = unfit(given);
    if (what) throw refusal(what);
    if (given === undefined || typeof given === "function" || typeof given === "symbol") missing?.(path());
    if (typeof given !== "object" || given === null || "toJSON" in given || keys.length > MAX_DEPTH) return;
    if (ancestors.includes(given)) throw refusal("a circular reference");
    ancestors.push(given);
    for (const key of Array.isArray(given) ? given.keys() : Object.keys(given)) {
      keys.push(key);
      visit(Reflect.get(given, key));
      keys.pop();
    }
    ancestors.pop();
  }
  visit(root);
}
