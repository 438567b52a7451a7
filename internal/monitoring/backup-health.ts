import * as v from "valibot";
import { formatTime } from "../base/clock.ts";

export const backupHealth = v.object({
  to: v.string(),
  recipient: v.optional(v.string()),
  every: v.pipe(v.number(), v.description("Milliseconds between backups")),
  running: v.boolean(),
  lastGoodAt: v.optional(v.number()),
  problem: v.optional(v.pipe(v.string(), v.description("Why the last run failed"))),
  overdue: v.boolean(),
});

export type BackupHealth = v.InferOutput<typeof backupHealth>;

/** Undefined while all is well. */
export function backupTrouble({ to, lastGoodAt, problem, overdue }: BackupHealth): string | undefined {
  const last = lastGoodAt ? `The last good one is from ${formatTime(lastGoodAt)}` : "There is no good one yet";
  if (problem) return `the backup to ${to} failed: ${problem}. ${last}`;
  return overdue ? `the backup to ${to} is overdue; run "walnut backups run". ${last}` : undefined;
}
