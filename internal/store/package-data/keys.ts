import type { Sql } from "../sql.ts";
import { IN_SCOPE, type Refusal, refusalOf, refuseExtraRow, type Scope, writeScope } from "./scope.ts";

export interface StoredKey {
  name: string;
  type: string;
  /** The private or secret key, as JSON. */
  jwk: string;
  createdAt: number;
}

const SELECT = `SELECT name, type, jwk, created_at AS "createdAt" FROM package_keys WHERE ${IN_SCOPE}`;

export function keysIn(sql: Sql) {
  return {
    get: (scope: Scope, name: string): Promise<StoredKey | undefined> =>
      sql.one(`${SELECT} AND name = ?`, ...scope, name),

    list: (scope: Scope): Promise<StoredKey[]> => sql.all(`${SELECT} ORDER BY created_at, name`, ...scope),

    /** A key that has the name already stays. */
    async add(scope: Scope, { name, type, jwk, createdAt }: StoredKey, quota: number): Promise<Refusal | undefined> {
      const insert = `INSERT INTO package_keys (site, package, name, type, jwk, created_at) VALUES (?, ?, ?, ?, ?, ?)
        ON CONFLICT (site, package, name) DO NOTHING`;
      const outcome = await writeScope(sql, scope, [
        refuseExtraRow(scope, "package_keys", "name", name, quota),
        [insert, ...scope, name, type, jwk, createdAt],
      ]);
      return refusalOf(outcome);
    },

    async remove(scope: Scope, name: string): Promise<boolean> {
      return (await sql.run(`DELETE FROM package_keys WHERE ${IN_SCOPE} AND name = ?`, ...scope, name)) === 1;
    },
  };
}
