// For a command that only looks: the database is not made, migrated or written.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { WalnutError } from "../base/errors.ts";
import { MIGRATIONS } from "./migrations.ts";
import type { Opening, Sql } from "./sql.ts";
import { openSqlite } from "./sqlite.ts";

function readOnly(sql: Sql): Sql {
  const refuse = (): Promise<never> =>
    Promise.reject(new WalnutError("E_INTERNAL", "a command that only looks tried to change the database"));
  return {
    cluster: sql.cluster,
    all: sql.all.bind(sql),
    one: sql.one.bind(sql),
    run: refuse,
    batch: refuse,
    snapshot: sql.snapshot.bind(sql),
    close: sql.close.bind(sql),
  };
}

/** A copy outside the root, brought up to date. A snapshot is still of the original, in its own format. */
async function throwawayCopy(original: Sql, isBlank: boolean): Promise<Sql> {
  const folder = mkdtempSync(join(tmpdir(), "walnut-"));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  process.once("exit", remove);
  const path = join(folder, "walnut.db");
  if (!isBlank) await original.snapshot(path);
  const copy = openSqlite(path);
  return {
    ...readOnly(copy),
    cluster: original.cluster,
    run: copy.run.bind(copy),
    batch: copy.batch.bind(copy),
    snapshot: (to, atItsMoment) => (isBlank ? copy : original).snapshot(to, atItsMoment),
    close: () => Promise.all([copy.close(), original.close()]).then(remove),
  };
}

export async function openToLook(open: (opening: Opening) => Promise<Sql>, { admit }: Opening): Promise<Sql> {
  let version = 0;
  const sql = await open({
    access: "look",
    admit(contents) {
      admit?.(contents);
      version = contents.version;
    },
  });
  try {
    // The parts of a command need the present format, and make a signing key where they find none.
    const isReady = version === MIGRATIONS.length && (await sql.one("SELECT generation FROM signing_keys LIMIT 1"));
    return isReady ? readOnly(sql) : await throwawayCopy(sql, version === 0);
  } catch (error) {
    await sql.close();
    throw error;
  }
}
