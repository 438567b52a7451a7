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
  /** The session at `cloud.` that it came from, and ends with. */
  parent?: string;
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

export function endSessionsUnder(cloudSession: string): Statement {
  return [
    `${END} AND id IN (SELECT session FROM session_parents WHERE cloud_session = ?)`,
    Date.now() + ENDED_SESSION_MEMORY,
    cloudSession,
  ];
}

/** A session is one sign-in, with the family of refresh tokens that descends from it. */
export function sessionsIn(sql: Sql) {
  return {
    async add({ id, subject, scope, refreshHash, expiresAt, parent }: NewSession): Promise<void> {
      const descent: Statement[] = parent
        ? [
            ["INSERT INTO session_parents (session, cloud_session) VALUES (?, ?)", id, parent],
            // The person may have signed out since the code was made.
            [`${END} AND id = ? AND NOT EXISTS (SELECT 1 FROM cloud_sessions WHERE id = ?)`, Date.now(), id, parent],
          ]
        : [];
      await sql.batch([
        [
          "DELETE FROM session_parents WHERE session IN (SELECT id FROM sessions WHERE ended IN (0, 1) AND expires_at <= ?)",
          Date.now(),
        ],
        ["DELETE FROM sessions WHERE ended IN (0, 1) AND expires_at <= ?", Date.now()],
        [
          "INSERT INTO sessions (id, subject, scope, refresh_hash, ended, expires_at) VALUES (?, ?, ?, ?, 0, ?)",
          id,
          subject,
          scope,
          refreshHash,
          expiresAt,
        ],
        ...descent,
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

    /** The live sessions on one site. */
    at(site: string): Promise<{ id: string; email: string }[]> {
      return sql.all(
        "SELECT id, email FROM sessions JOIN subjects USING (subject) WHERE site = ? AND ended = 0 AND expires_at > ?",
        site,
        Date.now(),
      );
    },

    async parentOf(id: string): Promise<string | undefined> {
      const select = "SELECT cloud_session AS parent FROM session_parents WHERE session = ?";
      return (await sql.one<{ parent: string }>(select, id))?.parent;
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
      await sql.batch([[END, Date.now() + ENDED_SESSION_MEMORY], ["DELETE FROM cloud_sessions"]]);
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
