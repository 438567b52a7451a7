import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { AcmeProblem } from "../acme/problem.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../base/clock.ts";
import { NO_ATTEMPTS } from "../store/certificates.ts";
import {
  earliestAttempt,
  followWindow,
  lifetimeOf,
  pauseAfterNoWindow,
  renewalTime,
  retryDelay,
  WEEK,
} from "./schedule.ts";

const between = (min, max) => fc.integer({ min, max });
const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 9773, numRuns: 500 });

const time = between(Date.UTC(2025, 0), Date.UTC(2060, 0));
const chance = fc.double({ min: 0, max: 1, noNaN: true });
const lifetime = fc.oneof(between(20 * SECOND, HOUR), between(HOUR, 10 * DAY), between(10 * DAY, 825 * DAY));
const validity = fc.tuple(time, lifetime).map(([notBefore, span]) => ({ notBefore, notAfter: notBefore + span }));
const failed = fc.tuple(between(1, 5000), between(1, 50)).map(([failures, refusals]) => ({
  ...NO_ATTEMPTS,
  failures,
  refusals,
}));

test("a renewal leaves between a third and 55% of the lifetime, as a whole number", () =>
  holds(validity, chance, (held, luck) => {
    const left = held.notAfter - renewalTime(held, luck);
    expect(Number.isInteger(left)).toBe(true);
    expect(left).toBeWithin(lifetimeOf(held) / 3 - 1, lifetimeOf(held) * 0.55 + 1);
  }));

test("whatever window a CA suggests, a tenth of the lifetime is kept, and asking again changes nothing", () =>
  holds(validity, between(-2000, 2000), between(1, 2000), fc.nat(), chance, chance, (held, from, span, wait, a, b) => {
    const [start, end] = [from, from + span].map((share) =>
      Math.round(held.notBefore + (lifetimeOf(held) * share) / 1000),
    );
    const [window, now] = [{ start, end, retryAfter: wait }, held.notBefore];
    const first = followWindow({ ...held, renewAt: renewalTime(held, a) }, window, now, a);
    const latest = Math.round(held.notAfter - lifetimeOf(held) / 10);
    expect(first.renewAt).toBeWithin(Math.min(start, latest), Math.min(end, latest) + 1);
    expect(first.checkAt - now).toBeWithin(MINUTE, DAY + 1);
    expect(followWindow(first, window, now, b).renewAt).toBe(first.renewAt);
  }));

test("a CA that tells no window is asked again in six hours, or three times sooner if it is in trouble", () => {
  const minutesAfter = (...problem) =>
    [0, 1, 2, 3].map((failures) => pauseAfterNoWindow(new AcmeProblem(...problem), failures) / MINUTE);
  expect(minutesAfter("serverInternal", "", { status: 503 })).toEqual([10, 20, 40, 360]);
  expect(minutesAfter("unreachable", "The operation timed out.")).toEqual([10, 20, 40, 360]);
  expect(minutesAfter("unreachable", "something other than ACME")).toEqual([360, 360, 360, 360]);
  expect(minutesAfter("malformed", "", { status: 404 })).toEqual([360, 360, 360, 360]);
});

test("a retry is never at once, never over a day away, and before expiry while a tenth of the lifetime is left", () =>
  holds(failed, fc.boolean(), validity, between(-3000, 3000), (attempts, refused, held, share) => {
    const now = Math.round(held.notBefore + (lifetimeOf(held) * share) / 1000);
    const delay = retryDelay(attempts, refused, held, now);
    expect(delay).toBeWithin(SECOND, DAY + 1);
    if (share <= 900) expect(now + delay).toBeLessThan(held.notAfter);
  }));

test("times that were stored under a clock that was ahead hold up no attempt for over a week", () =>
  holds(time, time, fc.array(time, { maxLength: 4 }), between(0, WEEK), (now, lastAt, issued, wait) => {
    const attempts = { ...NO_ATTEMPTS, lastAt, retryAt: lastAt + wait, issued };
    expect(earliestAttempt(attempts, undefined, now)).toBeLessThanOrEqual(now + WEEK);
  }));
