// Conditional writes to one package's data on one site, as single batches that either engine runs atomically.
import { messageOf } from "../../base/errors.ts";
import type { Sql, SqlValue, Statement } from "../sql.ts";

export type Scope = readonly [site: string, packageId: string];
export const IN_SCOPE = "site = ? AND package = ?";

export type Collection = readonly [site: string, packageId: string, name: string];
export const IN_COLLECTION = `${IN_SCOPE} AND collection = ?`;

const REFUSALS = ["changed", "duplicate", "reindexed", "quota"] as const;
export type Refusal = (typeof REFUSALS)[number];

/** Rolls its batch back if the condition holds, by breaking a constraint that is named after the refusal. */
export function refuseIf(refusal: Refusal, condition: string, ...values: SqlValue[]): Statement {
  return [`INSERT INTO refusals (reason) SELECT '${refusal}' WHERE ${condition}`, ...values];
}

/** Runs the statements while no other process writes to the scope. Resolves with the refusal, or the rows changed. */
export async function writeScope(sql: Sql, scope: Scope, statements: Statement[]): Promise<Refusal | number[]> {
  const lock = `INSERT INTO package_usage (site, package) VALUES (?, ?)
    ON CONFLICT (site, package) DO UPDATE SET file_count = package_usage.file_count`;
  sql.expectManyWrites?.();
  try {
    return (await sql.batch([[lock, ...scope], ...statements])).slice(1);
  } catch (error) {
    const refusal = REFUSALS.find((reason) => messageOf(error).includes(`refused_${reason}`));
    if (refusal) return refusal;
    throw error;
  }
}

export function refusalOf(outcome: Refusal | number[]): Refusal | undefined {
  return typeof outcome === "string" ? outcome : undefined;
}

/** Counts `amount` in place of what `replaced` selects. Only growth is refused, so a package over quota can tidy up. */
export function charge(
  scope: Scope,
  meter: "data_bytes" | "file_bytes" | "file_count",
  amount: number,
  [replaced, ...values]: Statement,
  quota?: number,
): Statement[] {
  const growth = `(CAST(? AS BIGINT) - COALESCE((${replaced}), 0))`;
  const given = [amount, ...values];
  const count: Statement = [
    `UPDATE package_usage SET ${meter} = ${meter} + ${growth} WHERE ${IN_SCOPE}`,
    ...given,
    ...scope,
  ];
  if (quota === undefined) return [count];
  const over = `${growth} > 0 AND (SELECT ${meter} FROM package_usage WHERE ${IN_SCOPE}) > ?`;
  return [count, refuseIf("quota", over, ...given, ...scope, quota)];
}

/** For a table with few rows to a scope: refuses to add one more than the quota. */
export function refuseExtraRow(scope: Scope, table: string, column: string, value: string, quota: number): Statement {
  const rows = `FROM ${table} WHERE ${IN_SCOPE}`;
  const condition = `NOT EXISTS (SELECT 1 ${rows} AND ${column} = ?) AND (SELECT COUNT(*) ${rows}) >= ?`;
  return refuseIf("quota", condition, ...scope, value, ...scope, quota);
}
