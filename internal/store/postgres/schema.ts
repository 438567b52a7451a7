import type { SQL, TransactionSQL } from "bun";
import { MIGRATIONS, refuseNewer } from "../migrations.ts";
import { type Contents, RESETS } from "../sql.ts";
import { LOCKS } from "./connection.ts";
import { withByteOrder } from "./dialect.ts";

export async function versionOf(db: SQL): Promise<number> {
  // Not to_regclass, whose cache misses a table that was made during the wait for the lock.
  const [known] = await db`SELECT 1 FROM pg_tables WHERE tablename = 'walnut_format' AND schemaname = current_schema()`;
  return known ? (await db`SELECT version FROM walnut_format`)[0].version : 0;
}

export async function contentsOf(db: SQL): Promise<Contents> {
  const version = await versionOf(db);
  if (version === 0 || version > MIGRATIONS.length) return { version };
  const setting = async <Value>(name: string): Promise<Value | undefined> => {
    const [row] = await db`SELECT value FROM settings WHERE name = ${name}`;
    return row && JSON.parse(row.value);
  };
  return { version, owner: await setting("owner"), resets: await setting(RESETS) };
}

/** Runs `work` in one transaction, while no other machine changes the schema. */
export function withSchemaLock<Result>(db: SQL, work: (tx: TransactionSQL) => Promise<Result>): Promise<Result> {
  // Not serializable: what is read after the wait must include what the lock's last holder did.
  return db.begin("isolation level read committed", async (tx) => {
    await tx`SELECT pg_advisory_xact_lock(${LOCKS.schema})`;
    return work(tx);
  }) as Promise<Result>;
}

/** `copy` is called first where there is older data to lose. */
export async function migrate(db: SQL, label: string, copy: (version: number) => Promise<void>): Promise<void> {
  if ((await versionOf(db)) === MIGRATIONS.length) return;
  await withSchemaLock(db, async (tx) => {
    const found = await versionOf(tx);
    refuseNewer(found, label);
    if (found === MIGRATIONS.length) return;
    if (found > 0) await copy(found);
    else await tx.unsafe("CREATE TABLE walnut_format (version INTEGER NOT NULL); INSERT INTO walnut_format VALUES (0)");
    for (const migration of MIGRATIONS.slice(found)) await tx.unsafe(withByteOrder(migration));
    await tx`UPDATE walnut_format SET version = ${MIGRATIONS.length}`;
  });
}
