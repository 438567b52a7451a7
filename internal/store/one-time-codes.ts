import type { Sql } from "./sql.ts";

/** Three digests. `client` is whoever asks for the code, or tries it. */
export interface StoredCode {
  recipient: string;
  hash: string;
  client: string;
}

/**
 * A code has two rows, each with its own tries. `<hash>` is open to any client, since a phone may change networks
 * between asking and typing. `<hash> <client>` is open only to the one that asked, so no stranger can use it up.
 */
export function emailedCodesIn(sql: Sql) {
  return {
    async add({ recipient, hash, client }: StoredCode, tries: number, expiresAt: number): Promise<void> {
      const insert =
        "INSERT INTO emailed_codes (recipient, hash, tries, expires_at) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING";
      await sql.batch([
        ["DELETE FROM emailed_codes WHERE expires_at <= ?", Date.now()],
        [insert, recipient, hash, tries, expiresAt],
        [insert, recipient, `${hash} ${client}`, tries, expiresAt],
      ]);
    },

    /** Costs one try of each row that is open to the client. A match uses up every code, and only one caller gets true. */
    async redeem({ recipient, hash, client }: StoredCode): Promise<boolean> {
      // The try is paid for before the comparison, so that guesses sent side by side get no extra ones.
      const live = await sql.all<{ hash: string }>(
        `UPDATE emailed_codes SET tries = tries - 1
         WHERE recipient = ? AND tries > 0 AND expires_at > ? AND substr(hash, ${hash.length + 2}) IN ('', ?)
         RETURNING hash`,
        recipient,
        Date.now(),
        client,
      );
      if (!live.some((row) => row.hash.startsWith(hash))) return false;
      const [taken] = await sql.batch([
        ["DELETE FROM emailed_codes WHERE recipient = ? AND hash = ?", recipient, hash],
        ["DELETE FROM emailed_codes WHERE recipient = ?", recipient],
      ]);
      return taken === 1;
    },
  };
}

/** What an OpenID Connect authorization code stands for. */
export interface Authorization {
  site: string;
  email: string;
  redirectUri: string;
  /** Only a confidential client may go without. */
  codeChallenge?: string;
  scope: string;
  nonce?: string;
  authenticatedAt: number;
  cloudSession?: string;
}

export function authorizationsIn(sql: Sql) {
  return {
    async add(hash: string, authorization: Authorization, expiresAt: number): Promise<void> {
      const body = JSON.stringify(authorization);
      await sql.batch([
        ["DELETE FROM authorizations WHERE expires_at <= ?", Date.now()],
        ["INSERT INTO authorizations (hash, body, expires_at) VALUES (?, ?, ?)", hash, body, expiresAt],
      ]);
    },

    async get(hash: string): Promise<Authorization | undefined> {
      const select = "SELECT body FROM authorizations WHERE hash = ? AND expires_at > ?";
      const row = await sql.one<{ body: string }>(select, hash, Date.now());
      return row && JSON.parse(row.body);
    },

    /** Ties the code to this session unless it has one, and returns the session that it is tied to. */
    async claim(hash: string, session: string): Promise<string | undefined> {
      const update = "UPDATE authorizations SET session = COALESCE(session, ?) WHERE hash = ? RETURNING session";
      return (await sql.one<{ session: string }>(update, session, hash))?.session;
    },
  };
}
