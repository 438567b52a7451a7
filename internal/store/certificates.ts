import * as v from "valibot";
import { acmeAccountsIn, acmeChallengesIn, CHALLENGE_TYPES } from "./acme.ts";
import type { Sql, Statement } from "./sql.ts";

export interface StoredCertificate {
  name: string;
  /** `local`, `imported`, or the directory URL of the CA that issued it. */
  source: string;
  key: string;
  chain: string;
  /** Whether browsers accept it as it is. */
  trusted: boolean;
  notBefore: number;
  notAfter: number;
  /** Null for an imported certificate that the owner renews. */
  renewAt: number | null;
  /** When to ask the CA whether `renewAt` should move. Null where there is no CA to ask. */
  checkAt: number | null;
}

const openOrder = v.object({
  url: v.string(),
  /** The key that its certificate is for. */
  key: v.string(),
  /** How many attempts the CA has left it unfinished. */
  stalls: v.optional(v.number()),
  /** Whether the owner has asked for a certificate since it was placed. */
  hurried: v.optional(v.boolean()),
});

export type OpenOrder = v.InferOutput<typeof openOrder>;

const attemptsSchema = v.object({
  /** A digest of the options under which they were made. */
  options: v.string(),
  /** Counted before each attempt, so that a crash counts too. */
  failures: v.number(),
  /** The failures that may have counted against a CA's limits. */
  refusals: v.number(),
  firstAt: v.optional(v.number()),
  lastAt: v.number(),
  retryAt: v.number(),
  reason: v.optional(v.string()),
  /** Whether the name is waiting for a DNS record. */
  unresolved: v.optional(v.boolean()),
  /** Whether the owner has asked for a new certificate. */
  requested: v.optional(v.boolean()),
  /** The challenge that last worked, or the one after the last that failed. */
  challenge: v.optional(v.picklist(CHALLENGE_TYPES)),
  /** What earlier versions stored for `challenge: "dns-01"`. */
  httpFailed: v.optional(v.boolean()),
  /** How often the CA has not seen a TXT record that Walnut saw. */
  dnsMisses: v.optional(v.number()),
  /** By directory: the time before which that CA does not want to be asked. */
  holds: v.record(v.string(), v.number()),
  /** By directory: an unfinished order, to go on with. */
  orders: v.record(v.string(), openOrder),
  /** When the latest certificates were issued that the owner had not asked for. */
  issued: v.array(v.number()),
});

/** What has been tried for one name since its last certificate. */
export type Attempts = v.InferOutput<typeof attemptsSchema>;

export const NO_ATTEMPTS: Attempts = {
  options: "",
  failures: 0,
  refusals: 0,
  lastAt: 0,
  retryAt: 0,
  holds: {},
  orders: {},
  issued: [],
};

function readAttempts(json: string): Attempts | undefined {
  const result = v.safeParse(v.pipe(v.string(), v.parseJson(), attemptsSchema), json);
  return result.success ? result.output : undefined;
}

function attemptsStatement(name: string, attempts: Attempts): Statement {
  return [
    `INSERT INTO certificate_attempts (name, attempts) VALUES (?, ?)
     ON CONFLICT (name) DO UPDATE SET attempts = excluded.attempts`,
    name,
    JSON.stringify(attempts),
  ];
}

function certificateStatements(certificate: StoredCertificate): Statement[] {
  const { name, source, key, chain, trusted, notBefore, notAfter, renewAt, checkAt } = certificate;
  return [
    ["DELETE FROM certificates WHERE name = ?", name],
    [
      `INSERT INTO certificates (name, source, private_key, chain, trusted, not_before, not_after, renew_at, check_at)
       VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      ...[name, source, key, chain, Number(trusted), notBefore, notAfter, renewAt, checkAt],
    ],
  ];
}

/** A customer's domain that a site's app has admitted. */
export interface Admission {
  name: string;
  site: string;
  admittedAt: number;
}

function onDemandNamesIn(sql: Sql) {
  return {
    list: (): Promise<Admission[]> =>
      sql.all('SELECT name, site, admitted_at AS "admittedAt" FROM on_demand_names ORDER BY admitted_at, name'),

    async add({ name, site, admittedAt }: Admission): Promise<void> {
      await sql.run(
        `INSERT INTO on_demand_names (name, site, admitted_at) VALUES (?, ?, ?)
         ON CONFLICT (name) DO UPDATE SET site = excluded.site, admitted_at = excluded.admitted_at`,
        ...[name, site, admittedAt],
      );
    },

    async remove(name: string): Promise<void> {
      await sql.run("DELETE FROM on_demand_names WHERE name = ?", name);
    },
  };
}

export function certificateStores(sql: Sql) {
  return {
    certificates: {
      async list(): Promise<StoredCertificate[]> {
        const rows = await sql.all<Omit<StoredCertificate, "trusted"> & { trusted: number }>(
          `SELECT name, source, private_key AS key, chain, trusted, not_before AS "notBefore", not_after AS "notAfter",
           renew_at AS "renewAt", check_at AS "checkAt" FROM certificates`,
        );
        return rows.map((row) => ({ ...row, trusted: row.trusted === 1 }));
      },

      /** Stores the certificate and closes its attempts, both or neither. */
      async save(certificate: StoredCertificate, attempts: Attempts): Promise<void> {
        await sql.batch([...certificateStatements(certificate), attemptsStatement(certificate.name, attempts)]);
      },

      /** With its attempts. */
      async remove(name: string): Promise<void> {
        await sql.batch([
          ["DELETE FROM certificates WHERE name = ?", name],
          ["DELETE FROM certificate_attempts WHERE name = ?", name],
        ]);
      },

      /** Does nothing if the name has another certificate by now. */
      async reschedule({ name, chain, renewAt, checkAt }: StoredCertificate): Promise<void> {
        const update = "UPDATE certificates SET renew_at = ?, check_at = ? WHERE name = ? AND chain = ?";
        await sql.run(update, renewAt, checkAt, name, chain);
      },

      async attempts(): Promise<Map<string, Attempts>> {
        const rows = await sql.all<{ name: string; attempts: string }>(
          "SELECT name, attempts FROM certificate_attempts",
        );
        const readable = new Map<string, Attempts>();
        for (const row of rows) {
          const attempts = readAttempts(row.attempts);
          if (attempts) readable.set(row.name, attempts);
        }
        return readable;
      },

      async saveAttempts(name: string, attempts: Attempts): Promise<void> {
        await sql.run(...attemptsStatement(name, attempts));
      },
    },
    onDemandNames: onDemandNamesIn(sql),
    acmeAccounts: acmeAccountsIn(sql),
    acmeChallenges: acmeChallengesIn(sql),
  };
}
