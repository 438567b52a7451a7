/** At most one of `at`, `in` and `cron`. With none, the job runs at once. */
export interface ScheduleOptions {
  /** A Date, milliseconds since 1970, or an ISO 8601 time with its offset. */
  at?: Date | number | string;
  /** A delay such as `15m` or `2d`. A number is seconds. */
  in?: string | number;
  /** Five fields, such as `0 9 * * MON-FRI`, or a word such as `@daily`. */
  cron?: string;
  /** For `cron`: a name such as `Europe/Paris`. The default is UTC. */
  timeZone?: string;
  /** Any JSON value. */
  data?: unknown;
  /** Replaces the job that has this id. */
  id?: string;
  /** How many times it may be tried. The default is 10. */
  attempts?: number;
}

/** An entry of `walnut.schedule` in package.json, under the name of a function of the `jobs` export. */
export interface DeclaredJob extends Pick<ScheduleOptions, "timeZone" | "data" | "attempts"> {
  cron: string;
}

export interface Job<Data = unknown> {
  id: string;
  /** The function of the `jobs` export that runs it. */
  name: string;
  data: Data;
  cron: string | null;
  timeZone: string | null;
  /** When this run is or was due, in ISO 8601. It stays the same through retries. */
  dueAt: string;
  /** How many attempts at this run have begun. */
  attempt: number;
  state: "waiting" | "running" | "failed";
  /** Why the last attempt failed. */
  error: string | null;
}

export interface Events {
  schedule(name: string, options?: ScheduleOptions): Promise<Job>;
  /** Null once a one-off job has run. */
  get(id: string): Promise<Job | null>;
  /** In the order of their ids. `after` is the last id of the list before. */
  list(options?: { limit?: number; after?: string }): Promise<Job[]>;
  /** Whether there was such a job. */
  cancel(id: string): Promise<boolean>;
}
