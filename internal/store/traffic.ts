import type { Sql } from "./sql.ts";

/** The requests of the period that starts at `time`. */
export interface TrafficPoint {
  time: number;
  requests: number;
  clientErrors: number;
  serverErrors: number;
}

export function trafficIn(sql: Sql) {
  return {
    /** Adds to what is stored for that minute, and forgets what is before `keepFrom`. */
    async add({ time, requests, clientErrors, serverErrors }: TrafficPoint, keepFrom: number): Promise<void> {
      const upsert = `INSERT INTO traffic (starts_at, requests, client_errors, server_errors) VALUES (?, ?, ?, ?)
        ON CONFLICT (starts_at) DO UPDATE SET
          requests = traffic.requests + excluded.requests,
          client_errors = traffic.client_errors + excluded.client_errors,
          server_errors = traffic.server_errors + excluded.server_errors`;
      await sql.batch([
        [upsert, time, requests, clientErrors, serverErrors],
        ["DELETE FROM traffic WHERE starts_at < ?", keepFrom],
      ]);
    },

    /** Sums by periods of `step` milliseconds. A period without requests is left out. */
    since(from: number, step: number): Promise<TrafficPoint[]> {
      return sql.all(
        `SELECT starts_at - starts_at % CAST(? AS BIGINT) AS "time",
                CAST(SUM(requests) AS BIGINT) AS requests,
                CAST(SUM(client_errors) AS BIGINT) AS "clientErrors",
                CAST(SUM(server_errors) AS BIGINT) AS "serverErrors"
         FROM traffic WHERE starts_at >= ? GROUP BY 1`,
        step,
        from,
      );
    },
  };
}
