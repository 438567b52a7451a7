// What the capabilities that keep things share.
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { MAX_JSON_DEPTH, nestsDeeperThan } from "../base/http/json-scan.ts";
import { formatBytes } from "../base/text.ts";
import type { Scope } from "../store/package-data/scope.ts";
import type { Caller } from "./capability.ts";

/** Maps merge key by key, at every depth. Any other value replaces the one beneath it. */
export function overlay(beneath: Fields, above: Fields): Fields {
  const merged = new Map(Object.entries(beneath));
  for (const [key, value] of Object.entries(above)) {
    const covered = merged.get(key);
    merged.set(key, isFields(covered) && isFields(value) ? overlay(covered, value) : value);
  }
  return Object.fromEntries(merged);
}

/** Everything that a package keeps is filed under this, and no guest has a say in it. */
export function scopeOf({ site, packageId }: Caller): Scope {
  return [site.name, packageId];
}

/** Text that comes back from either database as it went in. */
export const storableText = v.pipe(
  v.string(),
  v.check((text) => text.isWellFormed() && !text.includes("\0"), "must be valid Unicode without NUL"),
);

export const name = v.pipe(
  storableText,
  v.nonEmpty("must not be empty"),
  v.maxLength(200, "must be at most 200 characters long"),
);

export type Fields = Record<string, unknown>;

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Unlike `v.record`, it keeps every key, `constructor` too. */
export const fields = v.custom<Fields>(isFields, "must be an object");

export function boundedJson(value: unknown, what: string, limit: number): string {
  if (nestsDeeperThan(value, MAX_JSON_DEPTH)) {
    throw new WalnutError("E_TOO_LARGE", `${what} nests deeper than the limit of ${MAX_JSON_DEPTH} levels`);
  }
  const json = JSON.stringify(value ?? null);
  if (Buffer.byteLength(json) <= limit) return json;
  throw new WalnutError("E_TOO_LARGE", `${what} is larger than the limit of ${formatBytes(limit)}`);
}

/** `key` is the grant's, such as `files.quota`. */
export function overQuota({ site, packageId }: Caller, limit: string, key: string): WalnutError {
  const advice = `raise ${key} in its grant in ${site.source}`;
  return new WalnutError("E_QUOTA", `${packageId} would pass its limit of ${limit}; ${advice}`);
}
