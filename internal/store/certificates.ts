import type { Sql } from "./sql.ts";

export interface StoredCertificate {
  name: string;
  /** `local`, or the directory URL of the CA that issued it. */
  source: string;
  key: string;
  chain: string;
  notBefore: number;
  notAfter: number;
}

export interface AcmeAccount {
  key: string;
  url: string | null;
}

export function certificateStores(sql: Sql) {
  return {
    certificates: {
      list(): Promise<StoredCertificate[]> {
        return sql.all(
          `SELECT name, source, private_key AS key, chain, not_before AS "notBefore", not_after AS "notAfter"
           FROM certificates`,
        );
      },

      async save({ name, source, key, chain, notBefore, notAfter }: StoredCertificate): Promise<void> {
        await sql.batch([
          ["DELETE FROM certificates WHERE name = ?", name],
          [
            "INSERT INTO certificates (name, source, private_key, chain, not_before, not_after) VALUES (?, ?, ?, ?, ?, ?)",
            ...[name, source, key, chain, notBefore, notAfter],
          ],
        ]);
      },
    },

    acmeAccounts: {
      get(directory: string): Promise<AcmeAccount | undefined> {
        return sql.one("SELECT private_key AS key, url FROM acme_accounts WHERE directory = ?", directory);
      },

      async save(directory: string, { key, url }: AcmeAccount): Promise<void> {
        await sql.run(
          `INSERT INTO acme_accounts (directory, private_key, url) VALUES (?, ?, ?)
           ON CONFLICT (directory) DO UPDATE SET private_key = excluded.private_key, url = excluded.url`,
          directory,
          key,
          url,
        );
      },
    },
  };
}

export type CertificateStores = ReturnType<typeof certificateStores>;
