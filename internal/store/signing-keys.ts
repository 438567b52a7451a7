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

    /** Newest first. A generation has no key for ID tokens until one is needed. */
    idTokenKeys(): Promise<{ generation: number; key: string | null }[]> {
      return sql.all("SELECT generation, id_token_key AS key FROM signing_keys ORDER BY generation DESC");
    },

    /** Does nothing if another process gave that generation its key first. */
    async addIdTokenKey(generation: number, key: string): Promise<void> {
      const update = "UPDATE signing_keys SET id_token_key = ? WHERE generation = ? AND id_token_key IS NULL";
      await sql.run(update, key, generation);
    },

    async removeBefore(generation: number): Promise<void> {
      await sql.run("DELETE FROM signing_keys WHERE generation < ?", generation);
    },
  };
}
