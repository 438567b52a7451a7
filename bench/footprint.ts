import { DOMAIN } from "./content.ts";
import { printTable, spread } from "./figures.ts";
import { ask } from "./load.ts";
import { startPebble } from "./pebble.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { until, usageOf } from "./workbench.ts";

const SETTLE = 15_000;

/** Milliseconds from the init call until each name passes a verified handshake. */
async function firstCertificates(upstream: number, round: number): Promise<number> {
  const walnut = new Walnut(`first-run-${round}`, upstream).withProxy();
  const ca = await startPebble(walnut, 86_400);
  const called = await walnut.init();
  for (const label of ["", "www.", "api.", "assets.", "webhooks.", "cloud.", "api.cloud.", "proxy."]) {
    const tls = { serverName: label + DOMAIN, ca };
    await until(tls.serverName, () => fetch(`https://127.0.0.1:${walnut.port}`, { tls, redirect: "manual" }));
  }
  const elapsed = performance.now() - called;
  await walnut.stop();
  return elapsed;
}

export async function footprint({ upstream, rounds }: Plan): Promise<void> {
  const firstRuns: number[] = [];
  for (let round = 0; round < rounds; round++) firstRuns.push(await firstCertificates(upstream, round));
  const walnut = await new Walnut("footprint", upstream).setUp();
  const idle = async (): Promise<string> => {
    await ask(walnut.target());
    await Bun.sleep(SETTLE);
    const { residentMb, privateMb } = usageOf(walnut.pid);
    return `${residentMb.toFixed(1)} MB, of which ${privateMb.toFixed(1)} MB is not backed by a file`;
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
      ["Init to verified HTTPS on eight names, with pebble", `${spread(firstRuns, 0)} ms`],
      ["Start to the first HTTPS reply", `${spread(starts, 0)} ms`],
      ["A stopped package's first reply", `${spread(wakes, 0)} ms`],
    ],
  );
  await walnut.stop();
}
