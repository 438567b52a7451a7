import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { keys } from "../../base/validate.ts";
import { duration, integer } from "../../config/fields.ts";
import type { NewJob } from "../../store/package-data/jobs.ts";
import type { Store } from "../../store/store.ts";
import { type Methods, method } from "../capability.ts";
import { Pacer } from "../pacer.ts";
import { boundedJson, name, overQuota, scopeOf } from "../scope.ts";
import { attempts, DECLARED, MAX_DATA_BYTES } from "./schedule-schema.ts";
import { describeJob, firstOccurrence } from "./timing.ts";

const MAX_LISTED = 200;
const LAST_TIME = Date.UTC(9999, 0);

const NOT_A_TIME = "must be a Date, milliseconds since 1970, or a time with its offset such as 2030-01-31T09:00:00Z";

function parseTime(text: string): number {
  const [, day] = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)$/.exec(text) ?? [];
  // Date would take 30 February for a day in March.
  return day && new Date(day).toJSON()?.startsWith(day) ? Date.parse(text) : Number.NaN;
}

const time = v.pipe(
  v.union([v.number(), v.string()], NOT_A_TIME),
  v.transform((value) => (typeof value === "string" ? parseTime(value) : value)),
  v.check((value) => value >= 0 && value <= LAST_TIME, NOT_A_TIME),
);

const ownId = v.pipe(
  name,
  v.check((id) => !id.startsWith(DECLARED), "names a job of package.json; change it there"),
);

const scheduleOptions = keys({
  at: v.optional(time),
  in: v.optional(v.union([v.literal(0), duration], "must be a duration such as 30s or 15m")),
  cron: v.optional(name),
  timeZone: v.optional(name),
  id: v.optional(ownId),
  data: v.optional(v.unknown()),
  attempts,
});
const listOptions = keys({ after: v.nullish(name), limit: v.optional(integer(1, MAX_LISTED)) });

function timesOf(options: v.InferOutput<typeof scheduleOptions>): Pick<NewJob, "cron" | "timeZone" | "dueAt"> {
  const { at, in: delay, cron, timeZone = "UTC" } = options;
  if ([at, delay, cron].filter((given) => given !== undefined).length > 1) {
    throw new WalnutError("E_INVALID", 'give only one of "at", "in" and "cron"');
  }
  if (cron === undefined) {
    if (options.timeZone) throw new WalnutError("E_INVALID", '"timeZone" goes with "cron"; "at" has its own offset');
    return { cron: null, timeZone: null, dueAt: Math.ceil(Math.min(LAST_TIME, at ?? Date.now() + (delay ?? 0))) };
  }
  return { cron, timeZone, dueAt: firstOccurrence(cron, timeZone, Date.now()) };
}

export function eventsMethods(jobs: Store["jobs"], scheduled: () => void): Methods {
  const writes = new Pacer();
  return {
    schedule: method(keys({ name, options: v.nullish(scheduleOptions, {}) }), (caller, { name, options }) => {
      const { id = Bun.randomUUIDv7(), attempts } = options;
      const data = boundedJson(options.data, "the job's data", MAX_DATA_BYTES);
      const job = { id, name, data, attempts, ...timesOf(options) };
      const { quota } = caller.grant.events;
      return writes.queue(caller, "events", async () => {
        if (await jobs.save(scopeOf(caller), job, quota)) throw overQuota(caller, `${quota} jobs`, "events.quota");
        // Another process may have run it already.
        const fresh = { ...job, runAt: job.dueAt, attempt: 0, claim: null, error: null };
        const stored = (await jobs.get(scopeOf(caller), id)) ?? fresh;
        scheduled();
        return describeJob(stored);
      });
    }),
    get: method(keys({ id: name }), async (caller, { id }) => {
      const job = await jobs.get(scopeOf(caller), id);
      return job ? describeJob(job) : null;
    }),
    list: method(keys({ options: v.nullish(listOptions, {}) }), async (caller, { options }) => {
      const found = await jobs.list(scopeOf(caller), options.after ?? "", options.limit ?? MAX_LISTED + 1);
      if (found.length <= MAX_LISTED) return found.map(describeJob);
      throw new WalnutError("E_TOO_LARGE", `there are over ${MAX_LISTED} jobs; list them with "limit" and "after"`);
    }),
    cancel: method(keys({ id: ownId }), (caller, { id }) => {
      return writes.queue(caller, "events", () => jobs.remove(scopeOf(caller), id));
    }),
  };
}
