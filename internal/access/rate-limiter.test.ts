import { expect, test } from "bun:test";
import { RateLimiter } from "./rate-limiter.ts";

const RATE = { count: 7, period: 1000 };

function admitted(limiter, key, tries, now) {
  return Array.from({ length: tries }).filter(
    () => limiter.wait(key, RATE, now) === 0 && !limiter.spend(key, RATE, now),
  ).length;
}

test("a client may use a whole period's requests at once, and then gets them back evenly", () => {
  const limiter = new RateLimiter(10);
  expect(admitted(limiter, "a", 20, 5000)).toBe(7);
  expect(limiter.wait("a", RATE, 5000)).toBeCloseTo(1000 / 7);
  expect(admitted(limiter, "a", 20, 5500)).toBe(3);
  expect(admitted(limiter, "a", 20, 99_000)).toBe(7);
});

test("memory is bounded, and a crowd does not free a client that keeps trying", () => {
  const limiter = new RateLimiter(100);
  admitted(limiter, "a", 7, 0);
  for (let client = 0; client < 1000; client++) {
    expect([admitted(limiter, `other ${client}`, 1, 0), admitted(limiter, "a", 1, 0)]).toEqual([1, 0]);
  }
  expect(limiter.size).toBeLessThanOrEqual(100);
});
