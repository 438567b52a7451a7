import { tidy } from "../base/readers/value.ts";
import { DASHBOARD } from "./passkeys.ts";
import { endSessionsOf } from "./sessions.ts";
import type { Sql, Statement } from "./sql.ts";

export interface Person {
  email: string;
  /** Empty unless the owner has set one. */
  name: string;
  groups: string[];
}

export interface StoredUser extends Person {
  disabled: boolean;
  createdAt: number;
  /** Null until they first sign in to a site. */
  signedInAt: number | null;
  /** The user's subject, by site. */
  subjects: Record<string, string>;
}

interface Row {
  email: string;
  disabled: number;
  createdAt: number;
}

interface Profile {
  email: string;
  name: string;
  groupNames: string;
}

interface Subject {
  email: string;
  site: string;
  subject: string;
  signedInAt: number;
}

const PEOPLE = 'SELECT email, disabled, created_at AS "createdAt" FROM users';
const PROFILES = 'SELECT email, name, group_names AS "groupNames" FROM profiles';

export function groupsIn(groupNames: string | null | undefined): string[] {
  return groupNames ? groupNames.split(",") : [];
}

function described(profile: Profile | undefined): Omit<Person, "email"> {
  return { name: profile?.name ?? "", groups: groupsIn(profile?.groupNames) };
}

const tidied = (email: string): string => tidy(email).normalize("NFC");

function endSessions(stored: string): Statement[] {
  return [...new Set([stored, tidied(stored)])].flatMap((email): Statement[] => [
    endSessionsOf(email),
    ["DELETE FROM cloud_sessions WHERE email = ?", email],
  ]);
}

/** The people who have signed in or whom the owner has added, by their address. */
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

  /** Gives the address as it is stored. */
  async function add(address: string): Promise<string> {
    const email = await storedAs(address);
    const insert = "INSERT INTO users (email, disabled, created_at) VALUES (?, 0, ?) ON CONFLICT DO NOTHING";
    await sql.run(insert, email, Date.now());
    return email;
  }

  return {
    add,

    async has(email: string): Promise<boolean> {
      return Boolean(await sql.one("SELECT email FROM users WHERE email = ?", await storedAs(email)));
    },

    /** Records a sign-in, and returns the subject that this person has on this site. `fresh` is used if there is none. */
    async signIn(address: string, site: string, fresh: string): Promise<string> {
      const email = await add(address);
      const row = await sql.one<{ subject: string }>(
        `INSERT INTO subjects (subject, email, site, signed_in_at) VALUES (?, ?, ?, ?)
         ON CONFLICT (email, site) DO UPDATE SET signed_in_at = excluded.signed_in_at RETURNING subject`,
        fresh,
        email,
        site,
        Date.now(),
      );
      if (!row) throw new Error("the database returned no subject");
      return row.subject;
    },

    /** Nothing if this person has never signed in to the site. */
    async subjectAt(email: string, site: string): Promise<string | undefined> {
      const select = "SELECT subject FROM subjects WHERE email = ? AND site = ?";
      return (await sql.one<{ subject: string }>(select, await storedAs(email), site))?.subject;
    },

    /** Someone who is not known has no name and no groups. */
    async person(email: string): Promise<Person & { disabled: boolean }> {
      const row = await sql.one<Row>(`${PEOPLE} WHERE email = ?`, await storedAs(email));
      const profile = await sql.one<Profile>(`${PROFILES} WHERE email = ?`, tidied(email));
      return { email, disabled: row?.disabled === 1, ...described(profile) };
    },

    /** Adds the person if they are not known. What is not given stays as it is. */
    async set(email: string, { name, groups }: Partial<Omit<Person, "email">>): Promise<void> {
      await add(email);
      const given = [name ?? null, groups?.join(",") ?? null];
      await sql.run(
        `INSERT INTO profiles (email, name, group_names) VALUES (?, ?, ?) ON CONFLICT (email) DO UPDATE
         SET name = COALESCE(?, profiles.name), group_names = COALESCE(?, profiles.group_names)`,
        ...[email, name ?? "", given[1] ?? "", ...given],
      );
    },

    async list(): Promise<StoredUser[]> {
      const people = await sql.all<Row>(`${PEOPLE} ORDER BY email`);
      const profiles = new Map((await sql.all<Profile>(PROFILES)).map((profile) => [profile.email, profile]));
      const subjects = await sql.all<Subject>(
        'SELECT email, site, subject, signed_in_at AS "signedInAt" FROM subjects ORDER BY site',
      );
      const sitesOf = Map.groupBy(subjects, ({ email }) => email);
      return people.map(({ email, disabled, createdAt }) => {
        const sites = sitesOf.get(email) ?? [];
        return {
          ...{ email, ...described(profiles.get(tidied(email))), disabled: disabled === 1, createdAt },
          signedInAt: sites.length > 0 ? Math.max(...sites.map(({ signedInAt }) => signedInAt)) : null,
          subjects: Object.fromEntries(sites.map(({ site, subject }) => [site, subject])),
        };
      });
    },

    /** Ends all their sessions, at `cloud.` and on the sites. */
    async signOut(email: string): Promise<void> {
      await sql.batch(endSessions(await storedAs(email)));
    },

    /** Ends their sessions and their invitation too. Like `enable` and `remove`, it returns whether there was such a user. */
    async disable(email: string): Promise<boolean> {
      const stored = await storedAs(email);
      const [found] = await sql.batch([
        ["UPDATE users SET disabled = 1 WHERE email = ?", stored],
        ...endSessions(stored),
        ["DELETE FROM invitations WHERE email = ?", tidied(stored)],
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
        ["DELETE FROM profiles WHERE email = ?", tidied(stored)],
        ["DELETE FROM invitations WHERE email = ?", tidied(stored)],
        ["DELETE FROM passkeys WHERE holder = ? AND holder <> ?", tidied(stored), DASHBOARD],
      ]);
      return found === 1;
    },
  };
}
