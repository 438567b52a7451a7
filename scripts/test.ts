// Runs each test file in a process of its own, a few at a time: most of them wait on servers, not on the CPU.
import { availableParallelism } from "node:os";

// These wait on real timers, so they go first.
const WAITS = /test\/(certs|faults)\//;

// These run again with every port on the second server.
const ON_BOTH_SERVERS =
  /test\/(doors\/doors|hosting\/static\.|edge\/edge|faults\/serving|packages\/bodies|\w+\/channels)/;

const filters = process.argv.slice(2);
const files = [...new Bun.Glob("{test,internal,cmd}/**/*.test.ts").scanSync()]
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  .sort((a, b) => Number(WAITS.test(b)) - Number(WAITS.test(a)) || Bun.file(b).size - Bun.file(a).size)
  .flatMap((file) => (ON_BOTH_SERVERS.test(file) ? [{ file }, { file, server: "second" }] : [{ file }]));
const totals = { pass: 0, fail: 0, skip: 0 };
const failures: string[] = [];

async function run({ file, server }: { file: string; server?: string }): Promise<void> {
  const started = performance.now();
  const child = Bun.spawn([process.execPath, "test", "--timeout", "60000", `./${file}`], {
    stderr: "pipe",
    env: { ...process.env, WALNUT_TEST_SERVER: server },
  });
  const [stdout, stderr, exitCode] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  const count = (kind: string): number => Number(stderr.match(new RegExp(`^ *(\\d+) ${kind}$`, "m"))?.[1] ?? 0);
  totals.pass += count("pass");
  totals.skip += count("skip");
  totals.fail += Math.max(count("fail"), exitCode === 0 ? 0 : 1);
  const seconds = ((performance.now() - started) / 1000).toFixed(1);
  console.log(
    `${exitCode === 0 ? "ok  " : "FAIL"} ${file}${server ? ", on the second server" : ""} (${count("pass")} tests, ${seconds} s)`,
  );
  if (exitCode !== 0 || count("skip") > 0) console.log(stdout + stderr);
  if (exitCode !== 0) failures.push(`FAIL ${file}`, ...new Set(stderr.match(/^\(fail\) .*/gm)));
}

async function lane(): Promise<void> {
  for (let file = files.shift(); file; file = files.shift()) await run(file);
}

await Promise.all(Array.from({ length: availableParallelism() + 2 }, lane));
// Again at the end, which is the part of a long log that is read.
for (const line of failures) console.log(line);
console.log(`${totals.pass} passed, ${totals.fail} failed, ${totals.skip} skipped`);
process.exit(totals.fail > 0 || totals.pass === 0 ? 1 : 0);
