import { getCACertificates } from "node:tls";
import { SQL } from "bun";
import { SECOND, within } from "../../base/clock.ts";
import { codeOf, messageOf, WalnutError } from "../../base/errors.ts";

/** Walnut's advisory locks. The numbers only have to be unlike those of other programs in the database. */
export const LOCKS = { schema: 0x57_41_4c_01, leader: 0x57_41_4c_02 };

const ANSWER_WITHIN = 5 * SECOND;
// Lost connections, and SQLSTATE's classes for connection, resource and operator trouble.
const OUTAGE = /^(08|53|57)/;

function pool(url: string, max: number, settings: Record<string, string>): SQL {
  // Bun's client has roots of its own, without those of the ca-file option.
  const verifies = new URL(url).searchParams.get("sslmode")?.startsWith("verify-");
  return new SQL({
    url,
    adapter: "postgres",
    max,
    connectionTimeout: 3,
    connection: { application_name: "walnut", ...settings },
    ...(verifies && { tls: { ca: getCACertificates("default") } }),
  });
}

/** Asks for serializable transactions by default. A pooler may refuse or ignore that; `isSerializable` tells. */
export async function connect(url: string, max: number): Promise<SQL> {
  const db = pool(url, max, { default_transaction_isolation: "serializable" });
  try {
    await db`SELECT 1`;
    return db;
  } catch (error) {
    await db.close({ timeout: 0 });
    if (messageOf(error).includes("unsupported startup parameter")) return pool(url, max, {});
    throw error;
  }
}

export async function isSerializable(db: SQL): Promise<boolean> {
  const [row] = await answered(db`SELECT current_setting('default_transaction_isolation') AS level`);
  return row.level === "serializable";
}

/** The URL without its password or parameters, for messages. */
export function labelOf(url: string): string {
  const { host, pathname } = new URL(url);
  return `PostgreSQL at ${host}${pathname}`;
}

export function sqlStateOf(error: unknown): string | undefined {
  return codeOf(error) === "ERR_POSTGRES_SERVER_ERROR" ? String(Object(error).errno) : undefined;
}

function unavailable(cause: unknown): WalnutError {
  return new WalnutError("E_UNAVAILABLE", "the database is not available; try again shortly", {
    cause: messageOf(cause),
    headers: { "retry-after": "5" },
  });
}

/** A server that is down, or cut off without a word, becomes E_UNAVAILABLE. Its refusals of a statement pass. */
export async function answered<Result>(query: PromiseLike<Result>): Promise<Result> {
  try {
    return await within(ANSWER_WITHIN, query, () => new Error(`no answer in ${ANSWER_WITHIN / SECOND} s`));
  } catch (error) {
    const state = sqlStateOf(error);
    throw state === undefined || OUTAGE.test(state) ? unavailable(error) : error;
  }
}
