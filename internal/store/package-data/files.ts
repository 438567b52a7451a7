import type { Sql, Statement } from "../sql.ts";
import { charge, IN_SCOPE, type Refusal, refusalOf, refuseIf, type Scope, writeScope } from "./scope.ts";

export interface StoredFile {
  path: string;
  /** Names the bytes on disk, which never change. */
  blob: string;
  size: number;
  type: string;
  updatedAt: number;
}

const COLUMNS = 'path, blob, size, type, updated_at AS "updatedAt"';
const ONE = `FROM files WHERE ${IN_SCOPE} AND path = ?`;
/** The `held_until` of a blob that is being deleted. Nothing can take it back. */
export const CONDEMNED = 0;
// Sorts after the rest of any path, which has at most 1024 bytes.
const BEYOND = "\u{10ffff}".repeat(257);

export function filesIn(sql: Sql) {
  /** Gives up what is at a path, in favour of a new file or of nothing. */
  function vacate(scope: Scope, path: string, heldUntil: number, size?: number, quota?: FileQuota): Statement[] {
    const at = [...scope, path];
    return [
      ...charge(scope, "file_bytes", size ?? 0, [`SELECT size ${ONE}`, ...at], quota?.quota),
      ...charge(scope, "file_count", size === undefined ? 0 : 1, [`SELECT 1 ${ONE}`, ...at], quota?.count),
      [`INSERT INTO loose_blobs (blob, held_until) SELECT blob, CAST(? AS BIGINT) ${ONE}`, heldUntil, ...at],
      [`DELETE ${ONE}`, ...at],
    ];
  }

  return {
    get(scope: Scope, path: string): Promise<StoredFile | undefined> {
      return sql.one(`SELECT ${COLUMNS} ${ONE}`, ...scope, path);
    },

    list(scope: Scope, prefix: string, after: string, limit: number): Promise<StoredFile[]> {
      // One lower bound, so that the index is entered at the right place.
      const resuming = Buffer.compare(Buffer.from(after), Buffer.from(prefix)) >= 0;
      return sql.all(
        `SELECT ${COLUMNS} FROM files WHERE ${IN_SCOPE} AND path ${resuming ? ">" : ">="} ? AND path < ?
         ORDER BY path LIMIT ?`,
        ...scope,
        resuming ? after : prefix,
        prefix + BEYOND,
        limit,
      );
    },

    async usage(scope: Scope): Promise<{ bytes: number; count: number }> {
      const select = `SELECT file_bytes AS bytes, file_count AS count FROM package_usage WHERE ${IN_SCOPE}`;
      return (await sql.one(select, ...scope)) ?? { bytes: 0, count: 0 };
    },

    /** Makes a loose blob the file at its path. The blob that was there is loose from now, and held for a while. */
    async save(scope: Scope, file: StoredFile, quota: FileQuota, heldUntil: number): Promise<Refusal | undefined> {
      const { path, blob, size, type, updatedAt } = file;
      const insert = `INSERT INTO files (site, package, path, blob, size, type, updated_at)
        VALUES (?, ?, ?, ?, ?, ?, ?)`;
      const outcome = await writeScope(sql, scope, [
        // The update locks the row against a sweep.
        [`UPDATE loose_blobs SET held_until = -1 WHERE blob = ? AND held_until <> ${CONDEMNED}`, blob],
        refuseIf("changed", "NOT EXISTS (SELECT 1 FROM loose_blobs WHERE blob = ? AND held_until = -1)", blob),
        ["DELETE FROM loose_blobs WHERE blob = ?", blob],
        ...vacate(scope, path, heldUntil, size, quota),
        [insert, ...scope, path, blob, size, type, updatedAt],
      ]);
      return refusalOf(outcome);
    },

    async remove(scope: Scope, path: string): Promise<boolean> {
      return (await writeScope(sql, scope, vacate(scope, path, CONDEMNED))).at(-1) === 1;
    },
  };
}

export interface FileQuota {
  quota: number;
  count: number;
}

export function looseBlobsIn(sql: Sql) {
  return {
    async add(blob: string, heldUntil: number): Promise<void> {
      sql.expectManyWrites?.();
      await sql.run("INSERT INTO loose_blobs (blob, held_until) VALUES (?, ?)", blob, heldUntil);
    },

    async hold(blob: string, until: number): Promise<void> {
      await sql.run(`UPDATE loose_blobs SET held_until = ? WHERE blob = ? AND held_until <> ${CONDEMNED}`, until, blob);
    },

    /** Some blobs that nobody holds. Delete them from the disk, then `remove` them. */
    async condemn(now: number): Promise<string[]> {
      const rows = await sql.all<{ blob: string }>(
        `UPDATE loose_blobs SET held_until = ${CONDEMNED} WHERE held_until <= ?
         AND blob IN (SELECT blob FROM loose_blobs WHERE held_until <= ? LIMIT 200) RETURNING blob`,
        now,
        now,
      );
      return rows.map(({ blob }) => blob);
    },

    async remove(blobs: string[]): Promise<void> {
      await sql.batch(blobs.map((blob) => ["DELETE FROM loose_blobs WHERE blob = ?", blob]));
    },
  };
}
