import type { Sql } from "./sql.ts";
import { trafficIn } from "./traffic.ts";

/** What is known about an admin token. The token itself is never stored. */
export interface StoredAdminToken {
  id: string;
  name: string;
  scope: string;
  createdAt: number;
  expiresAt: number;
  usedAt: number | null;
}

const LIVE_TOKENS = `SELECT id, name, scope, created_at AS "createdAt", expires_at AS "expiresAt", used_at AS "usedAt"
                     FROM admin_tokens WHERE expires_at > ?`;

export function adminStores(sql: Sql) {
  return {
    traffic: trafficIn(sql),

    adminTokens: {
      async add({ id, name, scope, createdAt, expiresAt }: Omit<StoredAdminToken, "usedAt">): Promise<void> {
        const insert = "INSERT INTO admin_tokens (id, name, scope, created_at, expires_at) VALUES (?, ?, ?, ?, ?)";
        await sql.batch([
          ["DELETE FROM admin_tokens WHERE expires_at <= ?", createdAt],
          [insert, id, name, scope, createdAt, expiresAt],
        ]);
      },

      /** Those that have not expired, newest first. */
      list(): Promise<StoredAdminToken[]> {
        return sql.all(`${LIVE_TOKENS} ORDER BY created_at DESC`, Date.now());
      },

      get(id: string): Promise<StoredAdminToken | undefined> {
        return sql.one(`${LIVE_TOKENS} AND id = ?`, Date.now(), id);
      },

      async markUsed(id: string): Promise<void> {
        await sql.run("UPDATE admin_tokens SET used_at = ? WHERE id = ?", Date.now(), id);
      },

      async remove(id: string): Promise<boolean> {
        return (await sql.run("DELETE FROM admin_tokens WHERE id = ?", id)) === 1;
      },

      /** Returns how many there were. Unused links and codes go too, as each would make a new token. */
      async removeAll(): Promise<number> {
        const [, live = 0] = await sql.batch([
          ["DELETE FROM admin_tokens WHERE expires_at <= ?", Date.now()],
          ["DELETE FROM admin_tokens"],
          ["DELETE FROM login_links"],
          ["DELETE FROM invitations"],
          ["DELETE FROM emailed_codes"],
          ["DELETE FROM authorizations"],
        ]);
        return live;
      },
    },

    loginLinks: {
      async add(digest: string, expiresAt: number): Promise<void> {
        await sql.batch([
          ["DELETE FROM login_links WHERE expires_at <= ?", Date.now()],
          ["INSERT INTO login_links (digest, expires_at) VALUES (?, ?)", digest, expiresAt],
        ]);
      },

      /** Of several racing callers, at most one gets true. */
      async take(digest: string): Promise<boolean> {
        return (await sql.run("DELETE FROM login_links WHERE digest = ? AND expires_at > ?", digest, Date.now())) === 1;
      },
    },
  };
}
