import { readFileSync } from "node:fs";
import { DOMAIN, WWW } from "./content.ts";
import { printTable, spread } from "./figures.ts";
import { ask, type Target } from "./load.ts";
import { HTTP1, type Plan, RACE_HEAD, race } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { until, usageOf } from "./workbench.ts";

function readCallsOf(pid: number): number {
  return Number(/syscr: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, "utf8"))?.[1]);
}

export async function manySites(plan: Plan): Promise<void> {
  const targets: Record<string, Target> = {};
  const rows: string[][] = [];
  const servers: Walnut[] = [];
  for (const count of [1, 1000, 10_000]) {
    const walnut = new Walnut(`sites-${count}`, plan.upstream);
    for (let n = 1; n <= count; n++) walnut.addSite(`s${n}.${DOMAIN}`);
    const last = `s${count}.${DOMAIN}`;
    await walnut.setUp();
    const starts = [await walnut.restart(last), await walnut.restart(last), await walnut.restart(last)];
    await Bun.sleep(3000);
    const [reads, changed] = [readCallsOf(walnut.pid), performance.now()];
    walnut.addSite(`${last}#new`, `pages: ${WWW}\n`);
    const mounted = { ...walnut.target(last), path: `/new${walnut.target().path}` };
    await until("the change", () => ask(mounted), 10);
    const applied = `${(performance.now() - changed).toFixed(0)} ms, ${readCallsOf(walnut.pid) - reads} reads`;
    rows.push([String(count), spread(starts, 0), applied, usageOf(walnut.pid).residentMb.toFixed(0)]);
    targets[`Walnut with ${count}`] = walnut.target(last);
    servers.push(walnut);
  }
  printTable(["Sites", "Start, ms", "One changed file", "MB"], rows);
  printTable(RACE_HEAD, await race("1 KB file", HTTP1, targets, plan));
  for (const walnut of servers) await walnut.stop();
}
