import type { Sql } from "./sql.ts";

export interface AcmeAccount {
  key: string;
  /** The key of a rollover or a registration whose outcome is not known yet. */
  nextKey: string | null;
  /** Null until the CA has answered. */
  url: string | null;
}

export const CHALLENGE_TYPES = ["http-01", "tls-alpn-01", "dns-01"] as const;
export type ChallengeType = (typeof CHALLENGE_TYPES)[number];

export interface StoredChallenge {
  type: ChallengeType;
  /** The token, the TXT record's name, or for tls-alpn-01 the name itself. */
  place: string;
  value: string;
  /** The name that is being certified. */
  name: string;
}

export function acmeAccountsIn(sql: Sql) {
  return {
    get(directory: string): Promise<AcmeAccount | undefined> {
      const select = 'SELECT private_key AS key, next_key AS "nextKey", url FROM acme_accounts WHERE directory = ?';
      return sql.one(select, directory);
    },

    async save(directory: string, { key, nextKey, url }: AcmeAccount): Promise<void> {
      await sql.run(
        `INSERT INTO acme_accounts (directory, private_key, next_key, url) VALUES (?, ?, ?, ?) ON CONFLICT (directory)
         DO UPDATE SET private_key = excluded.private_key, next_key = excluded.next_key, url = excluded.url`,
        ...[directory, key, nextKey, url],
      );
    },

    async remove(directory: string): Promise<void> {
      await sql.run("DELETE FROM acme_accounts WHERE directory = ?", directory);
    },
  };
}

/** Stored, so that any process can answer the CA, and a record that a crash left behind is still removed. */
export function acmeChallengesIn(sql: Sql) {
  return {
    async add({ type, place, value, name }: StoredChallenge): Promise<void> {
      await sql.run(
        "INSERT INTO acme_challenges (type, place, value, name, added_at) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        ...[type, place, value, name, Date.now()],
      );
    },

    async answer(token: string): Promise<string | undefined> {
      const select = "SELECT value FROM acme_challenges WHERE type = 'http-01' AND place = ?";
      return (await sql.one<{ value: string }>(select, token))?.value;
    },

    list(): Promise<StoredChallenge[]> {
      return sql.all("SELECT type, place, value, name FROM acme_challenges");
    },

    async forgetBefore(time: number): Promise<void> {
      await sql.run("DELETE FROM acme_challenges WHERE added_at < ?", time);
    },

    async clear(type: ChallengeType, name: string): Promise<void> {
      await sql.run("DELETE FROM acme_challenges WHERE type = ? AND name = ?", type, name);
    },

    async remove({ type, place, value }: StoredChallenge): Promise<void> {
      await sql.run("DELETE FROM acme_challenges WHERE type = ? AND place = ? AND value = ?", type, place, value);
    },
  };
}
