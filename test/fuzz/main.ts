// Runs each property of each target in rounds until its share of the time is spent. A round has a seed of its own.
import { parseArgs } from "node:util";
import * as fc from "fast-check";

const TARGETS = ["frames", "archives", "paths", "ranges", "cookies", "tokens", "webhooks"];
const RUNS_PER_ROUND = 50;
const STUCK_AFTER = 60_000;

function usage(problem) {
  console.error(problem);
  process.exit(2);
}

function wholeNumber(name, text, fallback) {
  if (!text) return fallback;
  return /^\d{1,9}$/.test(text) ? Number(text) : usage(`${name} must be a whole number below a billion, not "${text}"`);
}

const text = { type: "string" };
const { values } = parseArgs({ options: { seed: text, seconds: text, target: text } });
const firstSeed = wholeNumber("SEED", values.seed, Math.floor(Math.random() * 1e8));
const seconds = wholeNumber("SECONDS", values.seconds, 60);
const targets = values.target ? [values.target] : TARGETS;
if (!TARGETS.includes(targets[0])) usage(`there is no target "${values.target}"; use one of ${TARGETS.join(", ")}`);

const replay = (target, seed) => `replay: make fuzz TARGET=${target} SEED=${seed} SECONDS=0`;

/** `check` throws on a finding. It names each outcome, and the tally shows whether the inputs reach past the first refusal. */
async function fuzz(target, { name, input, check, runs = RUNS_PER_ROUND }, duration) {
  const end = performance.now() + duration;
  const tally = {};
  const property = fc.asyncProperty(input, async (drawn) => {
    const outcome = await check(drawn);
    tally[outcome] = (tally[outcome] ?? 0) + 1;
  });
  let seed = firstSeed;
  do {
    const watchdog = setTimeout(() => {
      console.log(`STUCK ${target}: ${name}\n${replay(target, seed)}`);
      process.exit(1);
    }, STUCK_AFTER);
    const finding = await fc.assert(property, { seed, numRuns: runs }).catch((error) => error);
    clearTimeout(watchdog);
    if (finding) {
      console.log(`FAIL ${target}: ${name}\n${finding.message}\n${finding.cause?.stack}\n${replay(target, seed)}`);
      return false;
    }
    seed++;
  } while (performance.now() < end);
  const counts = Object.entries(tally).map(([outcome, count]) => `${count} ${outcome}`);
  console.log(`ok   ${target}: ${name} (${counts.join(", ")})`);
  return true;
}

console.log(`seed ${firstSeed}, ${seconds} s`);
let findings = 0;
for (const target of targets) {
  const { properties } = await import(`./${target}.ts`);
  const share = (seconds * 1000) / targets.length / properties.length;
  for (const property of properties) if (!(await fuzz(target, property, share))) findings++;
}
process.exit(findings > 0 ? 1 : 0);
