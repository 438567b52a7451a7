import type { Sql } from "../sql.ts";
import { IN_SCOPE, type Refusal, refusalOf, refuseExtraRow, type Scope, writeScope } from "./scope.ts";

export interface NewJob {
  id: string;
  name: string;
  /** JSON. */
  data: string;
  cron: string | null;
  timeZone: string | null;
  dueAt: number;
  /** How many it may take. */
  attempts: number;
}

/** Where a job stands after an attempt. */
export interface JobState {
  dueAt: number;
  /** Null once it has failed for good. */
  runAt: number | null;
  /** How many have begun. */
  attempt: number;
  error: string | null;
}

export type StoredJob = NewJob & JobState & { claim: string | null };

const COLUMNS = `id, name, data, cron, time_zone AS "timeZone", due_at AS "dueAt", run_at AS "runAt",
  attempt, attempts, claim, error`;
const ONE = `${IN_SCOPE} AND id = ?`;

export function jobsIn(sql: Sql) {
  return {
    /** Replaces a job with the same id. A repeating one whose times are the same keeps its place, so it misses no run. */
    async save(scope: Scope, job: NewJob, quota: number): Promise<Refusal | undefined> {
      const { id, name, data, cron, timeZone, dueAt, attempts } = job;
      const upsert = `INSERT INTO jobs (site, package, id, name, data, cron, time_zone, due_at, run_at, attempt, attempts)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 0, ?)
        ON CONFLICT (site, package, id) DO UPDATE SET name = excluded.name, data = excluded.data, attempts = excluded.attempts`;
      // A place later than the next time was set by a clock that was ahead.
      const retimed = "NOT COALESCE(cron = ? AND time_zone = ? AND due_at <= ?, FALSE)";
      const outcome = await writeScope(sql, scope, [
        refuseExtraRow(scope, "jobs", "id", id, quota),
        [`DELETE FROM jobs WHERE ${ONE} AND ${retimed}`, ...scope, id, cron, timeZone, dueAt],
        [upsert, ...scope, id, name, data, cron, timeZone, dueAt, dueAt, attempts],
      ]);
      return refusalOf(outcome);
    },

    get(scope: Scope, id: string): Promise<StoredJob | undefined> {
      return sql.one(`SELECT ${COLUMNS} FROM jobs WHERE ${ONE}`, ...scope, id);
    },

    list(scope: Scope, after: string, limit: number): Promise<StoredJob[]> {
      const select = `SELECT ${COLUMNS} FROM jobs WHERE ${IN_SCOPE} AND id > ? ORDER BY id LIMIT ?`;
      return sql.all(select, ...scope, after, limit);
    },

    async count(scope: Scope): Promise<number> {
      return (await sql.one<{ n: number }>(`SELECT COUNT(*) AS n FROM jobs WHERE ${IN_SCOPE}`, ...scope))?.n ?? 0;
    },

    withPrefix(scope: Scope, prefix: string, limit: number): Promise<StoredJob[]> {
      const select = `SELECT ${COLUMNS} FROM jobs WHERE ${IN_SCOPE} AND id > ? AND id < ? ORDER BY id LIMIT ?`;
      return sql.all(select, ...scope, prefix, `${prefix}\u{10ffff}`, limit);
    },

    async remove(scope: Scope, id: string): Promise<boolean> {
      return (await sql.run(`DELETE FROM jobs WHERE ${ONE}`, ...scope, id)) === 1;
    },

    /** When a job is next due, or a lease next ends. */
    async nextTime(): Promise<number | undefined> {
      return (await sql.one<{ time: number | null }>('SELECT MIN(run_at) AS "time" FROM jobs'))?.time ?? undefined;
    },

    /** Who has a job to run, longest waiting first. */
    async dueScopes(now: number): Promise<Scope[]> {
      // The inner query, kept apart by its limit, reads only the due end of the index by time.
      const rows = await sql.all<{ site: string; package: string }>(
        `SELECT site, package FROM (SELECT site, package, run_at FROM jobs WHERE run_at <= ? ORDER BY run_at LIMIT ?) AS due
         GROUP BY site, package ORDER BY MIN(run_at)`,
        now,
        Number.MAX_SAFE_INTEGER,
      );
      return rows.map((row) => [row.site, row.package]);
    },

    /** Takes the job that has waited longest, until the lease ends. Of two processes that try, one gets it. */
    claim(scope: Scope, claim: string, now: number, leaseEnd: number): Promise<StoredJob | undefined> {
      const due = `${IN_SCOPE} AND run_at <= ?`;
      sql.expectManyWrites?.();
      return sql.one(
        `UPDATE jobs SET claim = ?, run_at = ?, attempt = attempt + 1
         WHERE ${due} AND id = (SELECT id FROM jobs WHERE ${due} ORDER BY run_at LIMIT 1) RETURNING ${COLUMNS}`,
        claim,
        leaseEnd,
        ...[...scope, now],
        ...[...scope, now],
      );
    },

    async renew(scope: Scope, { id, claim }: StoredJob, leaseEnd: number): Promise<void> {
      await sql.run(`UPDATE jobs SET run_at = ? WHERE ${ONE} AND claim = ?`, leaseEnd, ...scope, id, claim);
    },

    /** Ends a claim, and the job too if nothing follows. A job that was replaced or claimed anew is left alone. */
    async release(scope: Scope, { id, claim }: StoredJob, next: JobState | undefined): Promise<void> {
      const claimed = [...scope, id, claim];
      if (!next) return void (await sql.run(`DELETE FROM jobs WHERE ${ONE} AND claim = ?`, ...claimed));
      await sql.run(
        `UPDATE jobs SET claim = NULL, due_at = ?, run_at = ?, attempt = ?, error = ? WHERE ${ONE} AND claim = ?`,
        next.dueAt,
        next.runAt,
        next.attempt,
        next.error,
        ...claimed,
      );
    },

    async removeFailed(dueBefore: number): Promise<void> {
      await sql.run("DELETE FROM jobs WHERE run_at IS NULL AND due_at < ?", dueBefore);
    },
  };
}
