import { tidy } from "../base/readers/value.ts";
import { endSessionsOf } from "./sessions.ts";
import type { Sql } from "./sql.ts";

export interface StoredUser {
  email: string;
  disabled: boolean;
  createdAt: number;
  signedInAt: number;
  /** The user's subject, by site. */
  subjects: Record<string, string>;
}

interface Row {
  email: string;
  disabled: number;
  createdAt: number;
  site: string;
  subject: string;
  signedInAt: number;
}

const tidied = (email: string): string => tidy(email).normalize("NFC");

function endSessions(stored: string): ReturnType<typeof endSessionsOf>[] {
  return [...new Set([stored, tidied(stored)])].map((email) => endSessionsOf(email));
}

/** The people who have signed in to a site, by their address. */
export function usersIn(sql: Sql) {
  let untidy: Map<string, string> | undefined;

  /** Earlier versions kept an address's invisible and full-width characters. Such a row is still that person's. */
  async function storedAs(email: string): Promise<string> {
    if (!untidy) {
      const rows = await sql.all<{ email: string }>(
        "SELECT email FROM users WHERE length(email) <> octet_length(email)",
      );
      const pairs = rows.map(({ email }): [string, string] => [tidied(email), email]);
      untidy = new Map(pairs.filter(([email, stored]) => email !== stored));
    }
    const stored = untidy.get(email);
    if (!stored) return email;
    const rows = await sql.all<{ email: string }>("SELECT email FROM users WHERE email IN (?, ?)", email, stored);
    return rows.length === 1 && rows[0]?.email === stored ? stored : email;
  }

  return {
    /** Records a sign-in, and returns the subject that this person has on this site. `fresh` is used if there is none. */
    async signIn(address: string, site: string, fresh: string): Promise<string> {
      const email = await storedAs(address);
      const now = Date.now();
      await sql.run(
        "INSERT INTO users (email, disabled, created_at) VALUES (?, 0, ?) ON CONFLICT DO NOTHING",
        email,
        now,
      );
      const row = await sql.one<{ subject: string }>(
        `INSERT INTO subjects (subject, email, site, signed_in_at) VALUES (?, ?, ?, ?)
         ON CONFLICT (email, site) DO UPDATE SET signed_in_at = excluded.signed_in_at RETURNING subject`,
        fresh,
        email,
        site,
        now,
      );
      if (!row) throw new Error("the database returned no subject");
      return row.subject;
    },

    async hasSubject(email: string, site: string, subject: string): Promise<boolean> {
      const select = "SELECT subject FROM subjects WHERE email = ? AND site = ? AND subject = ?";
      return (await sql.one(select, await storedAs(email), site, subject)) !== undefined;
    },

    async isDisabled(email: string): Promise<boolean> {
      return (
        (await sql.one("SELECT email FROM users WHERE email = ? AND disabled = 1", await storedAs(email))) !== undefined
      );
    },

    async list(): Promise<StoredUser[]> {
      const rows = await sql.all<Row>(
        `SELECT email, disabled, created_at AS "createdAt", site, subject, signed_in_at AS "signedInAt"
         FROM users JOIN subjects USING (email) ORDER BY email, site`,
      );
      return Array.from(
        Map.groupBy(rows, ({ email }) => email),
        ([email, sites]) => ({
          email,
          disabled: sites.some(({ disabled }) => disabled === 1),
          createdAt: Math.min(...sites.map(({ createdAt }) => createdAt)),
          signedInAt: Math.max(...sites.map(({ signedInAt }) => signedInAt)),
          subjects: Object.fromEntries(sites.map(({ site, subject }) => [site, subject])),
        }),
      );
    },

    /** Ends their sessions too. Like `enable` and `remove`, it returns whether there was such a user. */
    async disable(email: string): Promise<boolean> {
      const stored = await storedAs(email);
      const [found] = await sql.batch([
        ["UPDATE users SET disabled = 1 WHERE email = ?", stored],
        ...endSessions(stored),
      ]);
      return found === 1;
    },

    async enable(email: string): Promise<boolean> {
      return (await sql.run("UPDATE users SET disabled = 0 WHERE email = ?", await storedAs(email))) === 1;
    },

    async remove(email: string): Promise<boolean> {
      const stored = await storedAs(email);
      const [found] = await sql.batch([
        ["DELETE FROM users WHERE email = ?", stored],
        ...endSessions(stored),
        ["DELETE FROM subjects WHERE email = ?", stored],
      ]);
      return found === 1;
    },
  };
}
