import { WalnutError } from "../../base/errors.ts";
import { suggestion } from "../../base/text.ts";
import type { Fields } from "../scope.ts";
import { BEYOND, sortKey, textPrefix, valueAt } from "./sort-key.ts";
import { wordsOf } from "./words.ts";

const OPERATORS = ["=", "!=", "<", "<=", ">", ">=", "in", "startsWith", "contains", "matches"];
const MAX_CONDITIONS = 32;
const MAX_CHOICES = 1000;
const MAX_SEARCH = { characters: 1000, words: 32 };

/** The keys from `low` up to, and without, `high`. */
export type Span = readonly [low: string, high: string];

export interface Condition {
  field: string;
  holds(value: unknown): boolean;
  /** The only values that can pass. */
  choices?: unknown[];
  /** The only keys that can pass. */
  span?: Span;
  /** Each begins a word of every value that can pass. */
  prefixes?: string[];
}

function invalid(written: string, problem: string): WalnutError {
  return new WalnutError("E_INVALID", `where: "${written.slice(0, 200)}" ${problem}`);
}

/** A comparison stays within the value's own type: no text is greater than a number. */
function spanOf(operator: string, key: string): Span {
  const type = key.charAt(0);
  const edge = operator === ">" || operator === "<=" ? key + BEYOND : key;
  return operator.startsWith(">") ? [edge, type + BEYOND] : [type, edge];
}

const isCompound = (value: unknown): boolean => typeof value === "object" && value !== null;

function among(choices: unknown[]): Condition["holds"] {
  const simple = new Set(choices);
  const compound = new Set(choices.filter(isCompound).map(sortKey));
  return (value) => (isCompound(value) ? compound.size > 0 && compound.has(sortKey(value)) : simple.has(value ?? null));
}

function parseMatches(written: string, field: string, given: unknown): Condition {
  const { characters, words } = MAX_SEARCH;
  if (typeof given !== "string") throw invalid(written, "needs text");
  if (given.length > characters) throw invalid(written, `is longer than the limit of ${characters} characters`);
  const prefixes = [...new Set(wordsOf(given))];
  if (prefixes.length > words) throw invalid(written, `has more than the limit of ${words} words`);
  const holds = (value: unknown): boolean => {
    const found = wordsOf(value);
    return prefixes.every((prefix) => found.some((word) => word.startsWith(prefix)));
  };
  return { field, holds, prefixes };
}

/** The operator is part of the key, so that a value that came from a user can never act as one. */
function parseCondition(written: string, given: unknown): Condition {
  const space = written.lastIndexOf(" ");
  const [field, operator] = space < 0 ? [written, "="] : [written.slice(0, space).trimEnd(), written.slice(space + 1)];
  if (written.length > 250) throw invalid(written, "is too long for a field");
  if (!OPERATORS.includes(operator)) throw invalid(written, `has no known operator${suggestion(operator, OPERATORS)}`);
  if (operator === "matches") return parseMatches(written, field, given);
  if (operator === "in") {
    if (!Array.isArray(given) || given.length > MAX_CHOICES) {
      throw invalid(written, `needs a list of at most ${MAX_CHOICES} values`);
    }
    return { field, holds: among(given), choices: given };
  }
  if (operator === "startsWith") {
    if (typeof given !== "string") throw invalid(written, "needs text");
    const span = [textPrefix(given), textPrefix(given) + BEYOND] as const;
    return { field, holds: (value) => typeof value === "string" && value.startsWith(given), span };
  }
  const equals = among([given]);
  if (operator === "=") return { field, holds: equals, choices: [given] };
  if (operator === "!=") return { field, holds: (value) => !equals(value) };
  if (operator === "contains") {
    if (isCompound(given)) throw invalid(written, "needs a value that is no list or object");
    return { field, holds: (value) => Array.isArray(value) && value.includes(given) };
  }
  if (typeof given !== "string" && typeof given !== "number") throw invalid(written, "needs a number or text");
  const [low, high] = spanOf(operator, sortKey(given));
  const within = (key: string): boolean => low <= key && key < high;
  return { field, holds: (value) => typeof value === typeof given && within(sortKey(value)), span: [low, high] };
}

export function parseWhere(where: Fields): Condition[] {
  const entries = Object.entries(where);
  if (entries.length > MAX_CONDITIONS) {
    throw new WalnutError("E_INVALID", `where has more than the limit of ${MAX_CONDITIONS} conditions`);
  }
  return entries.map(([written, given]) => parseCondition(written, given));
}

export function matches(document: Fields, conditions: readonly Condition[]): boolean {
  return conditions.every(({ field, holds }) => holds(valueAt(document, field)));
}
