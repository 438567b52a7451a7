import { expect, test } from "bun:test";
import { Probes } from "./probes.ts";

function failingProbes(count) {
  const seen = { runs: 0, now: 0, most: 0 };
  async function probe() {
    seen.runs++;
    seen.most = Math.max(seen.most, ++seen.now);
    await Bun.sleep(1);
    seen.now--;
    throw new Error("down");
  }
  return { seen, set: new Map(Array.from({ length: count }, (_, at) => [String(at), probe])) };
}

test("callers at one moment share one probe", async () => {
  const [probes, { seen, set }] = [new Probes(), failingProbes(1)];
  await Promise.all([probes.refresh(set), probes.refresh(set), probes.refresh(set)]);
  expect([seen.runs, probes.failureOf("0")]).toEqual([1, "down"]);
});

test("one call starts 64 probes, and the next goes on with the rest", async () => {
  const [probes, { seen, set }] = [new Probes(), failingProbes(100)];
  await probes.refresh(set);
  expect([seen.runs, probes.failureOf("99")]).toEqual([64, undefined]);
  await probes.refresh(set);
  expect(probes.failureOf("99")).toBe("down");
});

test("a thorough look runs each probe once, and 64 at most at a time", async () => {
  const { seen, set } = failingProbes(200);
  await new Probes().refreshAll(set);
  expect(seen).toEqual({ runs: 200, now: 0, most: 64 });
});

test("a probe that hangs does not hold up the others' results", async () => {
  const probes = new Probes();
  await probes.refresh(new Map([...failingProbes(1).set, ["hung", () => new Promise(() => {})]]));
  expect(probes.failureOf("0")).toBe("down");
});
