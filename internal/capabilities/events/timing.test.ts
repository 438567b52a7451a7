import { expect, test } from "bun:test";
import { afterAttempt, nextOccurrence } from "./timing.ts";

const at = Date.parse;
const NOW = at("2030-06-01T12:00:10Z");
const job = { cron: null, timeZone: null, dueAt: NOW - 10_000, attempt: 1, attempts: 10 };

test("retries spread out to an hour, and end with the last attempt", () => {
  const waits = [1, 2, 3, 8, 9].map((attempt) => (afterAttempt({ ...job, attempt }, "no", NOW).runAt - NOW) / 1000);
  expect(waits).toEqual([2, 6, 18, 3600, 3600]);
  expect(afterAttempt({ ...job, attempt: 10 }, "no", NOW)).toMatchObject({ runAt: null, error: "no" });
  expect(afterAttempt(job, null, NOW)).toBeUndefined();
});

test("a repeating job outlives its failures, and a retry never delays its next run", () => {
  const repeating = { ...job, cron: "* * * * *", timeZone: "UTC" };
  const next = { dueAt: at("2030-06-01T12:01Z"), runAt: at("2030-06-01T12:01Z"), attempt: 0, error: "no" };
  expect(afterAttempt({ ...repeating, attempts: 1 }, "no", NOW)).toEqual(next);
  expect(afterAttempt({ ...repeating, attempt: 4 }, "no", NOW)).toEqual(next);
});

test("a clock that is set back repeats no run", () => {
  const daily = { ...job, cron: "0 12 * * *", timeZone: "UTC" };
  expect(afterAttempt(daily, null, NOW - 3_600_000).dueAt).toBe(at("2030-06-02T12:00Z"));
});

test("a daily job runs once on each day that the clocks change", () => {
  const after = (time) => nextOccurrence("30 2 * * *", "Europe/Paris", at(time));
  expect(after("2030-03-30T12:00Z")).toBe(at("2030-03-31T01:30Z"));
  expect(after("2030-10-26T12:00Z")).toBe(at("2030-10-27T00:30Z"));
  expect(after("2030-10-27T00:30Z")).toBe(at("2030-10-28T01:30Z"));
});
