import { Database } from "bun:sqlite";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { WalnutError } from "../../base/errors.ts";
import type { Layout } from "../../config/layout.ts";
import { MIGRATIONS, refuseNewer } from "../migrations.ts";
import { refuseOtherEngine } from "../open.ts";
import { lockRoot } from "../root-lock.ts";
import { misfitOf, type Past, pastOf } from "../root-marker.ts";
import { writeSnapshot } from "../snapshot.ts";
import { REPAIRED_AT } from "../sql.ts";
import { peek, RESCUED, STANDBY, SUFFIXES, setAside, tryPeek } from "../sqlite-file.ts";
import { Trouble, troubleOf } from "../trouble.ts";
import { checkSnapshot, isSound, putDatabase } from "../whole-database.ts";
import { describeLosses } from "./losses.ts";
import { Pages } from "./pages.ts";
import { addFromStandby, allLost, type Damage, salvageFile } from "./salvage.ts";

interface Repaired {
  /** Unset if the setup itself is lost. */
  domain?: string;
  /** The name under which the damaged file stays, with its journal and standby beside it. */
  kept?: string;
  losses: string[];
}

/** Tables that follow from others. An index that is not listed is built again when its package next needs it. */
const DERIVE = `
  DELETE FROM index_entries;
  DELETE FROM index_words;
  DELETE FROM document_indexes;
  DELETE FROM package_usage;
  INSERT INTO package_usage (site, package, data_bytes, file_bytes, file_count)
  SELECT site, package, SUM(data), SUM(bytes), SUM(count) FROM (
    SELECT site, package, size AS data, 0 AS bytes, 0 AS count FROM documents
    UNION ALL SELECT site, package, 0, size, 1 FROM files
    UNION ALL SELECT site, package, 0, 0, 0 FROM jobs
    UNION ALL SELECT site, package, 0, 0, 0 FROM package_keys
  ) GROUP BY site, package;
  DELETE FROM loose_blobs WHERE blob IN (SELECT blob FROM files);
`;

/** Whether the file can be read, but is an empty one or another root's. A journal without its file is still of use. */
function isMisfit(path: string, past: Past | undefined): boolean {
  const contents = tryPeek(path);
  return (
    contents !== undefined &&
    misfitOf(past, contents) !== undefined &&
    (contents.version > 0 || !existsSync(`${path}-wal`))
  );
}

async function rebuild(layout: Layout, past: Past | undefined, source: string, staged: string): Promise<Damage[]> {
  const standby = layout.database + STANDBY;
  const isUseless = isMisfit(source, past);
  using pages = new Pages(source);
  const stated = isUseless ? 0 : pages.header?.readUInt32BE(60);
  const version = stated || tryPeek(standby)?.version || MIGRATIONS.length;
  refuseNewer(version, source);
  await writeSnapshot(staged, { version, rowsOf: () => [] });
  using db = new Database(staged);
  db.run("PRAGMA journal_mode = MEMORY; BEGIN");
  const damage = isUseless ? allLost(db) : salvageFile(db, pages);
  if (misfitOf(past, tryPeek(standby) ?? { version: 0 }) !== "foreign") addFromStandby(db, standby, damage);
  for (const migration of MIGRATIONS.slice(version)) db.run(migration);
  if (damage.length > 0) {
    db.run(DERIVE);
    db.run("INSERT OR REPLACE INTO settings (name, value) VALUES (?, ?)", [REPAIRED_AT, String(Date.now())]);
  }
  db.run(`PRAGMA user_version = ${MIGRATIONS.length}; COMMIT`);
  return damage;
}

/** Rebuilds walnut.db from all that can be read, and deletes nothing. Undefined if there is nothing to repair. */
export async function repairDatabase(layout: Layout): Promise<Repaired | undefined> {
  const { root, database } = layout;
  const past = pastOf(layout);
  refuseOtherEngine(layout, past, undefined);
  if (!SUFFIXES.some((suffix) => existsSync(database + suffix))) {
    const advice = 'run "walnut restore" with a backup, or "walnut db adopt" to start anew with the same sites';
    const cause = past ? `neither walnut.db nor its standby is left; ${advice}` : "it has no database yet";
    throw new WalnutError("E_NOT_FOUND", `there is nothing to repair in ${root}: ${cause}`);
  }
  const unlock = lockRoot(layout);
  const staged = join(root, ".walnut.db.repair");
  try {
    const source = existsSync(database + RESCUED) ? database + RESCUED : database;
    if (source === database && isSound(database) && !misfitOf(past, peek(database))) return undefined;
    const damage = await rebuild(layout, past, source, staged);
    checkSnapshot(staged, "the rebuilt database");
    const domain = peek(staged).owner?.domain;
    const kept = setAside(database, SUFFIXES, "damaged");
    await putDatabase(layout, undefined, staged);
    return { domain, kept, losses: describeLosses(damage) };
  } catch (error) {
    throw error instanceof Trouble ? error : (troubleOf(error, staged)?.forOwner() ?? error);
  } finally {
    rmSync(staged, { force: true });
    unlock();
  }
}
