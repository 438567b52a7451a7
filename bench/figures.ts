export function quantile(values: readonly number[], share: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))] ?? Number.NaN;
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

/** As in `48.1 (45.0–49.3)`: the median, then the lowest and the highest. */
export function spread(values: readonly number[], digits = 1): string {
  const [middle, low, high] = [0.5, 0, 1].map((share) => quantile(values, share).toFixed(digits));
  return `${middle} (${low}–${high})`;
}

export function printTable(head: string[], rows: (string | number)[][]): void {
  for (const row of [head, head.map(() => "---"), ...rows]) console.log(`| ${row.join(" | ")} |`);
  console.log();
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** The milliseconds that `work` takes, and what `sample` gave meanwhile. */
export async function watched(
  work: () => Promise<unknown>,
  sample: () => Promise<number>,
): Promise<[number, number[]]> {
  let done = false;
  const samples: number[] = [];
  const took = timed(work).finally(() => {
    done = true;
  });
  while (!done) samples.push(await Bun.sleep(10).then(sample));
  return [await took, samples];
}
