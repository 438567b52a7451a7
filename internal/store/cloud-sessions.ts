import { endSessionsUnder } from "./sessions.ts";
import type { Sql } from "./sql.ts";
import { groupsIn, type Person } from "./users.ts";

/** One browser's sign-in at `cloud.`. Its entry to each site descends from it. */
export interface StoredCloudSession {
  /** A digest of its cookie, so it is safe to show. */
  id: string;
  email: string;
  /** How the person proved who they are, such as `code`. */
  method: string;
  /** Set where the proof is good for one site only. */
  onlySite: string | null;
  userAgent: string;
  clientIp: string;
  signedInAt: number;
  /** When it last entered a site. */
  usedAt: number;
  expiresAt: number;
}

export interface CloudSession extends StoredCloudSession, Person {}

type Row = StoredCloudSession & { name: string | null; groupNames: string | null };

const LIVE = `
  SELECT id, email, method, only_site AS "onlySite", user_agent AS "userAgent", client_ip AS "clientIp",
    signed_in_at AS "signedInAt", used_at AS "usedAt", expires_at AS "expiresAt", name, group_names AS "groupNames"
  FROM cloud_sessions LEFT JOIN users USING (email) LEFT JOIN profiles USING (email)
  WHERE expires_at > ? AND COALESCE(disabled, 0) = 0`;

function fromRow({ name, groupNames, ...session }: Row): CloudSession {
  return { ...session, name: name ?? "", groups: groupsIn(groupNames) };
}

export function cloudSessionsIn(sql: Sql) {
  const select = async (rest: string, value: string | number): Promise<CloudSession[]> =>
    (await sql.all<Row>(`${LIVE} ${rest}`, Date.now(), value)).map(fromRow);

  return {
    async add(session: StoredCloudSession): Promise<void> {
      const { id, email, method, onlySite, userAgent, clientIp, signedInAt, usedAt, expiresAt } = session;
      await sql.batch([
        ["DELETE FROM cloud_sessions WHERE expires_at <= ?", Date.now()],
        [
          `INSERT INTO cloud_sessions
             (id, email, method, only_site, user_agent, client_ip, signed_in_at, used_at, expires_at)
           VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
          ...[id, email, method, onlySite, userAgent, clientIp, signedInAt, usedAt, expiresAt],
        ],
      ]);
    },

    /** Nothing if it has ended or expired, or if its person is disabled. */
    live: async (id: string): Promise<CloudSession | undefined> => (await select("AND id = ?", id))[0],

    /** The last used first. */
    of: (email: string): Promise<CloudSession[]> => select("AND email = ? ORDER BY used_at DESC", email),

    lastUsed: (count: number): Promise<CloudSession[]> => select("ORDER BY used_at DESC LIMIT ?", count),

    async noteUse(id: string): Promise<void> {
      await sql.run("UPDATE cloud_sessions SET used_at = ? WHERE id = ?", Date.now(), id);
    },

    /** Ends the sessions on sites that descend from it too. False if there was nothing to end. */
    async end(id: string): Promise<boolean> {
      const changes = await sql.batch([endSessionsUnder(id), ["DELETE FROM cloud_sessions WHERE id = ?", id]]);
      return changes.some((count) => count > 0);
    },

    /** Ends a session, and gives its sessions on sites to another. */
    async replace(id: string, successor: string): Promise<void> {
      await sql.batch([
        ["UPDATE session_parents SET cloud_session = ? WHERE cloud_session = ?", successor, id],
        ["DELETE FROM cloud_sessions WHERE id = ?", id],
      ]);
    },
  };
}
