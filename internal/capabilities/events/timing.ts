import { HOUR, SECOND } from "../../base/clock.ts";
import { messageOf, WalnutError } from "../../base/errors.ts";
import type { JobState, StoredJob } from "../../store/package-data/jobs.ts";

/** Throws on an expression or a zone that is not valid. */
export function nextOccurrence(cron: string, timeZone: string, after: number): number | undefined {
  // Text copied from a page may have no-break spaces. Sunday is day 0, and day 7 where it ends a range.
  const plain = cron.replace(/\s/g, " ").replace(/(?<!\b(?:sun|sunday|0))-sun(?:day)?\b/gi, "-7");
  return Bun.cron.parse(plain, after, { tz: timeZone })?.getTime();
}

/** The same, for an expression that a package has just given. */
export function firstOccurrence(cron: string, timeZone: string, after: number): number {
  let dueAt: number | undefined;
  try {
    dueAt = nextOccurrence(cron, timeZone, after);
  } catch (error) {
    const cause = messageOf(error).replace("Bun.cron: ", "").replace("Bun.cron", "Walnut");
    throw new WalnutError("E_INVALID", `cannot schedule "${cron}" in ${timeZone}: ${cause}`);
  }
  if (dueAt === undefined) throw new WalnutError("E_INVALID", `"${cron}" names a day that never comes`);
  return dueAt;
}

/** Where a job stands after an attempt that ended `now`. Undefined if it is done. */
export function afterAttempt(job: StoredJob, error: string | null, now: number): JobState | undefined {
  const { cron, timeZone, dueAt, attempt, attempts } = job;
  // Counted from now, so that the runs missed during downtime are made up for by one.
  const next = cron && timeZone ? nextOccurrence(cron, timeZone, Math.max(now, dueAt)) : undefined;
  const retryAt = now + Math.min(HOUR, 2 * SECOND * 3 ** (attempt - 1));
  if (error !== null && attempt < attempts && retryAt < (next ?? Infinity)) {
    return { dueAt, runAt: retryAt, attempt, error };
  }
  if (next !== undefined) return { dueAt: next, runAt: next, attempt: 0, error };
  return error === null ? undefined : { dueAt, runAt: null, attempt, error };
}

/** A job as packages see it. */
export function describeJob(job: StoredJob): object {
  const { id, name, data, cron, timeZone, dueAt, runAt, attempt, claim, error } = job;
  const waiting = runAt === null ? "failed" : "waiting";
  const state = claim ? "running" : waiting;
  return { id, name, data: JSON.parse(data), cron, timeZone, dueAt: new Date(dueAt).toJSON(), attempt, state, error };
}
