import type { Sql } from "./sql.ts";

export function emailedCodesIn(sql: Sql) {
  return {
    async add(recipient: string, hash: string, tries: number, expiresAt: number): Promise<void> {
      await sql.batch([
        ["DELETE FROM emailed_codes WHERE expires_at <= ?", Date.now()],
        [
          "INSERT INTO emailed_codes (recipient, hash, tries, expires_at) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
          recipient,
          hash,
          tries,
          expiresAt,
        ],
      ]);
    },

    /** Costs each of the recipient's codes one try. A match uses them all up, and only one caller gets true. */
    async redeem(recipient: string, hash: string): Promise<boolean> {
      // The try is paid for before the comparison, so that guesses sent side by side get no extra ones.
      const live = await sql.all<{ hash: string }>(
        "UPDATE emailed_codes SET tries = tries - 1 WHERE recipient = ? AND tries > 0 AND expires_at > ? RETURNING hash",
        recipient,
        Date.now(),
      );
      if (!live.some((code) => code.hash === hash)) return false;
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
  codeChallenge: string;
  scope: string;
  nonce?: string;
  authenticatedAt: number;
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
