import type { Row } from "../snapshot.ts";

const NUMBER_TYPES = new Set([20, 1700]); // int8 and numeric, which the client gives as text

/** `?` becomes `$1`, `$2` and so on, except inside a quoted string. */
export function numberParameters(text: string): string {
  let count = 0;
  return text.replace(/'[^']*'|\?/g, (match) => (match === "?" ? `$${++count}` : match));
}

/** Text then sorts by its bytes, as in SQLite, whatever the database's locale. */
export function withByteOrder(migration: string): string {
  return migration.replace(/\bTEXT\b/g, 'TEXT COLLATE "C"');
}

export type Result = Row[] & { count: number; columns: { name: string; type: number }[] };

export function plainRows(result: Result): Row[] {
  const numbers = result.length > 0 ? result.columns.filter(({ type }) => NUMBER_TYPES.has(type)) : [];
  return Array.from(result, (row) => {
    for (const { name } of numbers) if (row[name] !== null) row[name] = Number(row[name]);
    return row;
  });
}
