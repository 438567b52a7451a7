import type { Sql } from "./sql.ts";

export interface Count {
  count: number;
  resetsAt: number;
}

/** For rate limits and quotas. They are stored, so that they hold across restarts and processes. */
export function countersIn(sql: Sql) {
  return {
    /** The count that `add` would add to. It writes nothing. */
    get(name: string, window: number): Promise<Count | undefined> {
      const select =
        'SELECT count, resets_at AS "resetsAt" FROM counters WHERE name = ? AND resets_at > ? AND resets_at <= ?';
      return sql.one(select, name, Date.now(), Date.now() + 2 * window);
    },

    /** Sets each count to one, for a whole new window. */
    async restart(names: string[], window: number): Promise<void> {
      const upsert = `INSERT INTO counters (name, count, resets_at) VALUES (?, 1, ?)
                      ON CONFLICT (name) DO UPDATE SET count = 1, resets_at = excluded.resets_at`;
      await sql.batch(names.map((name) => [upsert, name, Date.now() + window]));
    },

    /** For a count that every call of a package adds to. An `add` must follow. */
    expectMany: (): void => sql.expectManyWrites?.(),

    /** Adds to a count that starts again `window` milliseconds after its first addition. */
    async add(name: string, window: number, amount = 1): Promise<Count> {
      const now = Date.now();
      await sql.run("DELETE FROM counters WHERE resets_at <= ?", now);
      // A count that began while the clock was ahead would otherwise hold until that date.
      await sql.run("DELETE FROM counters WHERE name = ? AND resets_at > ?", name, now + 2 * window);
      const counted = await sql.one<Count>(
        `INSERT INTO counters (name, count, resets_at) VALUES (?, ?, ?)
         ON CONFLICT (name) DO UPDATE SET count = counters.count + excluded.count
         RETURNING count, resets_at AS "resetsAt"`,
        name,
        amount,
        now + window,
      );
      if (!counted) throw new Error("the database returned no count");
      return counted;
    },
  };
}
