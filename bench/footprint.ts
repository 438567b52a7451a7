import { printTable, spread } from "./figures.ts";
import { ask } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { usageOf } from "./workbench.ts";

const SETTLE = 15_000;

export async function footprint({ upstream }: Plan): Promise<void> {
  const walnut = await new Walnut("footprint", upstream).setUp();
  const idle = async (): Promise<string> => {
    await ask(walnut.target());
    await Bun.sleep(SETTLE);
    return `${usageOf(walnut.pid).residentMb.toFixed(1)} MB`;
  };
  const afterSetup = await idle();
  // Bundles the package, which is done once for each version of it.
  await ask(walnut.api);
  const [starts, wakes]: [number[], number[]] = [[], []];
  for (let round = 0; round < 9; round++) {
    starts.push(await walnut.restart());
    await Bun.sleep(500);
    const asked = performance.now();
    await ask(walnut.api);
    wakes.push(performance.now() - asked);
  }
  await walnut.restart();
  printTable(
    ["Measure", "Walnut"],
    [
      ["Idle memory, in the process that did the setup", afterSetup],
      ["Idle memory, after a restart", await idle()],
      ["Start to the first HTTPS reply", `${spread(starts, 0)} ms`],
      ["A stopped package's first reply", `${spread(wakes, 0)} ms`],
    ],
  );
  await walnut.stop();
}
