import { type Fields, isFields } from "./scope.ts";

/** Maps merge key by key, at every depth. Any other value replaces the one beneath it. */
export function overlay(beneath: Fields, above: Fields): Fields {
  const merged = new Map(Object.entries(beneath));
  for (const [key, value] of Object.entries(above)) {
    const covered = merged.get(key);
    merged.set(key, isFields(covered) && isFields(value) ? overlay(covered, value) : value);
  }
  return Object.fromEntries(merged);
}
