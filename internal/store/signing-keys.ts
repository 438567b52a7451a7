import type { Sql } from "./sql.ts";

export interface StoredSigningKey {
  generation: number;
  /** PKCS #8 PEM. */
  key: string;
  createdAt: number;
}

export function signingKeysIn(sql: Sql) {
  return {
    /** Newest first. */
    list(): Promise<StoredSigningKey[]> {
      return sql.all(
        'SELECT generation, private_key AS key, created_at AS "createdAt" FROM signing_keys ORDER BY generation DESC',
      );
    },

    /** Does nothing if another process made that generation first. */
    async add({ generation, key, createdAt }: StoredSigningKey): Promise<void> {
      await sql.run(
        "INSERT INTO signing_keys (generation, private_key, created_at) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
        generation,
        key,
        createdAt,
      );
    },

    async removeBefore(generation: number): Promise<void> {
      await sql.run("DELETE FROM signing_keys WHERE generation < ?", generation);
    },
  };
}
