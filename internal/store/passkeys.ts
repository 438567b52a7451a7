import type { Sql } from "./sql.ts";

/** The holder of the owner's passkeys, which open the dashboard and no site. No address is spelt so. */
export const DASHBOARD = "dashboard";

export interface Passkey {
  /** A digest of `credentialId`, which may be a kilobyte long. */
  id: string;
  /** A person's address, or `DASHBOARD`. */
  holder: string;
  /** The name that it was made for (its RP ID). A browser offers it at no other. */
  host: string;
  credentialId: string;
  userHandle: string;
  /** COSE, in base64url. */
  publicKey: string;
  signCount: number;
  /** The browser that made it. */
  device: string;
  createdAt: number;
  usedAt: number | null;
}

const PASSKEYS = `
  SELECT id, holder, host, credential_id AS "credentialId", user_handle AS "userHandle", public_key AS "publicKey",
    sign_count AS "signCount", device, created_at AS "createdAt", used_at AS "usedAt"
  FROM passkeys`;

export function passkeysIn(sql: Sql) {
  return {
    /** False if there is one with that id, whoever holds it. */
    async add(passkey: Omit<Passkey, "usedAt">): Promise<boolean> {
      const { id, holder, host, credentialId, userHandle, publicKey, signCount, device, createdAt } = passkey;
      const added = await sql.run(
        `INSERT INTO passkeys (id, holder, host, credential_id, user_handle, public_key, sign_count, device, created_at)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
        ...[id, holder, host, credentialId, userHandle, publicKey, signCount, device, createdAt],
      );
      return added === 1;
    },

    get: (id: string): Promise<Passkey | undefined> => sql.one(`${PASSKEYS} WHERE id = ?`, id),

    /** The oldest first. */
    of: (holder: string): Promise<Passkey[]> => sql.all(`${PASSKEYS} WHERE holder = ? ORDER BY created_at`, holder),

    /** Whether any person has one for this name. */
    async areUsedAt(host: string): Promise<boolean> {
      return Boolean(await sql.one("SELECT id FROM passkeys WHERE host = ? AND holder <> ? LIMIT 1", host, DASHBOARD));
    },

    async countAt(host: string): Promise<number> {
      const select = "SELECT CAST(COUNT(*) AS INTEGER) AS count FROM passkeys WHERE host = ?";
      return (await sql.one<{ count: number }>(select, host))?.count ?? 0;
    },

    /** Those of holders who have none that works at `host`, counted by the name that they belong to. */
    strandedBy(host: string): Promise<{ host: string; count: number }[]> {
      return sql.all(
        `SELECT host, CAST(COUNT(*) AS INTEGER) AS count FROM passkeys
         WHERE holder NOT IN (SELECT holder FROM passkeys WHERE host = ?) GROUP BY host ORDER BY host`,
        host,
      );
    },

    /** False if it has been removed meanwhile. */
    async noteUse(id: string, signCount: number): Promise<boolean> {
      const update = "UPDATE passkeys SET sign_count = ?, used_at = ? WHERE id = ?";
      return (await sql.run(update, signCount, Date.now(), id)) === 1;
    },

    async remove(holder: string, id: string): Promise<boolean> {
      return (await sql.run("DELETE FROM passkeys WHERE holder = ? AND id = ?", holder, id)) === 1;
    },

    /** Each returns how many there were. */
    removeOf: (holder: string): Promise<number> => sql.run("DELETE FROM passkeys WHERE holder = ?", holder),
    removeAll: (): Promise<number> => sql.run("DELETE FROM passkeys"),
  };
}

/** One-time links that make a passkey, by a digest of their secret. A person has at most one. */
export function invitationsIn(sql: Sql) {
  return {
    async add(digest: string, email: string, expiresAt: number): Promise<void> {
      await sql.batch([
        ["DELETE FROM invitations WHERE expires_at <= ?", Date.now()],
        [
          `INSERT INTO invitations (email, digest, expires_at) VALUES (?, ?, ?)
           ON CONFLICT (email) DO UPDATE SET digest = excluded.digest, expires_at = excluded.expires_at`,
          ...[email, digest, expiresAt],
        ],
      ]);
    },

    async invitee(digest: string): Promise<string | undefined> {
      const select = "SELECT email FROM invitations WHERE digest = ? AND expires_at > ?";
      return (await sql.one<{ email: string }>(select, digest, Date.now()))?.email;
    },

    async expiryFor(email: string): Promise<number | undefined> {
      const select = 'SELECT expires_at AS "expiresAt" FROM invitations WHERE email = ? AND expires_at > ?';
      return (await sql.one<{ expiresAt: number }>(select, email, Date.now()))?.expiresAt;
    },

    /** Of several racing callers, at most one gets true. */
    async take(digest: string): Promise<boolean> {
      return (await sql.run("DELETE FROM invitations WHERE digest = ? AND expires_at > ?", digest, Date.now())) === 1;
    },

    async withdraw(email: string): Promise<boolean> {
      return (await sql.run("DELETE FROM invitations WHERE email = ?", email)) === 1;
    },
  };
}
