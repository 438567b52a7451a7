import { HOUR } from "../base/clock.ts";
import type { Sql, Statement } from "./sql.ts";

/** An ended session is remembered for this long, which must outlast its last access token. */
const ENDED_SESSION_MEMORY = HOUR;

export interface NewSession {
  id: string;
  subject: string;
  scope: string;
  refreshHash: string;
  expiresAt: number;
}

export interface LiveSession {
  id: string;
  subject: string;
  scope: string;
  site: string;
  email: string;
}

const END = "UPDATE sessions SET ended = 1, expires_at = ? WHERE ended = 0";

export function endSessionsOf(email: string): Statement {
  return [
    `${END} AND subject IN (SELECT subject FROM subjects WHERE email = ?)`,
    Date.now() + ENDED_SESSION_MEMORY,
    email,
  ];
}

/** A session is one sign-in, with the family of refresh tokens that descends from it. */
export function sessionsIn(sql: Sql) {
  return {
    async add({ id, subject, scope, refreshHash, expiresAt }: NewSession): Promise<void> {
      await sql.batch([
        ["DELETE FROM sessions WHERE ended IN (0, 1) AND expires_at <= ?", Date.now()],
        [
          "INSERT INTO sessions (id, subject, scope, refresh_hash, ended, expires_at) VALUES (?, ?, ?, ?, 0, ?)",
          id,
          subject,
          scope,
          refreshHash,
          expiresAt,
        ],
      ]);
    },

    /** Nothing if it has ended or expired, or if its user is disabled or removed. */
    live(id: string): Promise<LiveSession | undefined> {
      return sql.one(
        `SELECT id, subject, scope, site, email FROM sessions JOIN subjects USING (subject) JOIN users USING (email)
         WHERE id = ? AND ended = 0 AND expires_at > ? AND disabled = 0`,
        id,
        Date.now(),
      );
    },

    refreshState(id: string): Promise<Pick<NewSession, "refreshHash" | "expiresAt"> | undefined> {
      return sql.one(
        'SELECT refresh_hash AS "refreshHash", expires_at AS "expiresAt" FROM sessions WHERE id = ? AND ended = 0',
        id,
      );
    },

    /** False unless `from` is the session's newest refresh token. */
    async rotate(id: string, from: string, to: string, expiresAt: number): Promise<boolean> {
      const update =
        "UPDATE sessions SET refresh_hash = ?, expires_at = ? WHERE id = ? AND refresh_hash = ? AND ended = 0";
      return (await sql.run(update, to, expiresAt, id, from)) === 1;
    },

    /** False if there was nothing to end. */
    async end(id: string): Promise<boolean> {
      return (await sql.run(`${END} AND id = ?`, Date.now() + ENDED_SESSION_MEMORY, id)) === 1;
    },

    async endAll(): Promise<void> {
      await sql.run(END, Date.now() + ENDED_SESSION_MEMORY);
    },

    async recentlyEnded(): Promise<string[]> {
      const rows = await sql.all<{ id: string }>(
        "SELECT id FROM sessions WHERE ended = 1 AND expires_at > ?",
        Date.now(),
      );
      return rows.map(({ id }) => id);
    },
  };
}
