import { join } from "node:path";
import { DOMAIN, LARGE, PROXIED } from "./content.ts";
import { printTable } from "./figures.ts";
import { load } from "./load.ts";
import { startPebble } from "./pebble.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { SCRATCH, usageOf } from "./workbench.ts";

const MINUTES = Number(process.env.MINUTES ?? 10);
const LIFETIME_SECONDS = 60;

/** All kinds of traffic at once, at full speed, with the access log on and certificates renewing. */
async function soakOne(upstream: number, hasProxy: boolean): Promise<void> {
  const walnut = new Walnut(`soak-${hasProxy}`, upstream, { WALNUT_ACCESS_LOG: "true" });
  if (hasProxy) walnut.withProxy();
  walnut.ca = await startPebble(walnut, LIFETIME_SECONDS);
  await walnut.setUp();
  const rows: (string | number)[][] = [];
  for (let minute = 1; minute <= MINUTES; minute++) {
    const rounds = await Promise.all([
      load(walnut.target(), { connections: 2, streams: 4 }, 60),
      load(walnut.target(DOMAIN, LARGE), { connections: 4 }, 60),
      load(walnut.target(), { connections: 4, reconnect: true }, 2),
      load(walnut.target(hasProxy ? PROXIED : DOMAIN), { connections: 8 }, 60),
      load(walnut.api, { connections: 8 }, 60),
    ]);
    const { residentMb, openFiles } = usageOf(walnut.pid);
    const issued = (await Bun.file(join(SCRATCH, "pebble.log")).text()).split("Issued certificate").length - 1;
    const requests = rounds.reduce((sum, round) => sum + round.requests, 0);
    rows.push([minute, requests, issued, residentMb.toFixed(0), openFiles]);
  }
  printTable(
    [
      `Minute, with ${hasProxy ? "a" : "no"} proxy`,
      "Requests",
      "Certificates so far",
      "MB, with the package",
      "Open files",
    ],
    rows,
  );
  await walnut.stop();
}

/** A proxied site moves the ports to the second server, so each server has a turn. */
export async function soak({ upstream }: Plan): Promise<void> {
  for (const [work, hasProxy] of Object.entries({ first: false, second: true }))
    if (work.includes(process.env.WORK ?? "")) await soakOne(upstream, hasProxy);
}
