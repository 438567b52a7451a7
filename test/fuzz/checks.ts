// What holds for every parser: it refuses with a stated error, and its work follows the size of its input.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { WalnutError } from "../../internal/base/errors.ts";

const [SMALL, GROWTH] = [2048, 16];
// Between linear (16) and quadratic (256).
const MAX_SLOWDOWN = 80;
const NOISE_MICROSECONDS = 20_000;

/** `{ value }`, or `{ refused }` with one of `codes`. Any other error is a finding. */
export async function attempt(codes, action) {
  try {
    return { value: await action() };
  } catch (error) {
    if (error instanceof WalnutError && codes.includes(error.code)) return { refused: error.code };
    throw error;
  }
}

/** CPU time and the best of three, so that a busy machine gives no finding. A whole second is no accident. */
async function cost(parse, text) {
  let best = Number.POSITIVE_INFINITY;
  for (let n = 0; n < 3; n++) {
    const before = process.cpuUsage();
    await parse(text);
    const { user, system } = process.cpuUsage(before);
    best = Math.min(best, user + system);
    if (best > 1_000_000) break;
  }
  return best;
}

/** Stretches a valid `sample` by repeating some of `words` inside it. */
export function linearTime(sample, words, parse) {
  const phrase = fc.array(fc.constantFrom(...words), { minLength: 1, maxLength: 2 }).map((parts) => parts.join(""));
  return {
    name: "time is linear",
    runs: 10,
    // Each step of shrinking would pay the cost again.
    input: fc.noShrink(fc.record({ at: fc.nat(sample.length), unit: phrase, end: fc.oneof(fc.constant(""), phrase) })),
    async check({ at, unit, end }) {
      const stretched = (size) => sample.slice(0, at) + unit.repeat(size / unit.length) + end + sample.slice(at);
      const [small, large] = [await cost(parse, stretched(SMALL)), await cost(parse, stretched(SMALL * GROWTH))];
      assert(
        large < NOISE_MICROSECONDS || large < small * MAX_SLOWDOWN,
        `${GROWTH} times the input took ${large} µs, against ${small} µs`,
      );
      return "timed";
    },
  };
}
