import { DOMAIN, LARGE, PROXIED, SMALL } from "./content.ts";
import { median, printTable, spread } from "./figures.ts";
import { load, type Round, type Shape, type Target } from "./load.ts";
import { type Server, startRivals } from "./rivals.ts";
import { Walnut } from "./walnut.ts";

export interface Plan {
  upstream: number;
  rounds: number;
  seconds: number;
}

export const HTTP1: Shape = { connections: 64 };
export const HTTP2: Shape = { connections: 8, streams: 16 };
export const RACE_HEAD = ["Work", "Server", "1,000 req/s", "CPU µs/req", "First's lead", "p99 ms", "MB"];

/** The targets take turns, so that a slow minute on the machine falls on all alike. Returns rows for `RACE_HEAD`. */
export async function race(
  work: string,
  shape: Shape,
  targets: Record<string, Target>,
  plan: Plan,
): Promise<string[][]> {
  const runners = Object.entries(targets).map(([name, target]) => ({ name, target, rounds: [] as Round[] }));
  for (const { target } of runners) await load(target, shape, 1);
  for (let round = 0; round < plan.rounds; round++)
    for (const { target, rounds } of runners) rounds.push(await load(target, shape, plan.seconds));
  const medianOf = (key: keyof Round, rounds: Round[] = []): number => median(rounds.map((round) => round[key]));
  // By CPU for each request, which is steadier than the rate, and fair when the load fills its own core first.
  const firstCpu = medianOf("cpuMicros", runners[0]?.rounds);
  return runners.map(({ name, rounds }, index) => [
    index === 0 ? work : "",
    name,
    spread(rounds.map(({ perSecond }) => perSecond / 1000)),
    medianOf("cpuMicros", rounds).toFixed(1),
    index === 0 ? "" : `${(medianOf("cpuMicros", rounds) / firstCpu).toFixed(2)}x`,
    medianOf("p99Ms", rounds).toFixed(1),
    medianOf("residentMb", rounds).toFixed(1),
  ]);
}

export async function throughput(plan: Plan): Promise<void> {
  const rivals = await startRivals(plan.upstream);
  const walnut = await new Walnut("walnut", plan.upstream).setUp();
  const logging = await new Walnut("logging", plan.upstream, { WALNUT_ACCESS_LOG: "true" }).setUp();
  walnut.storeNotes();
  const at = (server: Server, host: string, file = SMALL): Target => ({ ...server, host, ...file });
  const all = (host: string, file = SMALL): Record<string, Target> => ({
    Walnut: walnut.target(host, file),
    nginx: at(rivals.nginx, host, file),
    Caddy: at(rivals.Caddy, host, file),
  });
  const works: [string, Shape, Record<string, Target>][] = [
    ["1 KB file, HTTP/1.1", HTTP1, all(DOMAIN)],
    ["1 KB file, HTTP/2", HTTP2, all(DOMAIN)],
    ["100 KB file", HTTP1, all(DOMAIN, LARGE)],
    ["Full handshakes", { connections: 16, reconnect: true }, all(DOMAIN)],
    ["Access log, HTTP/1.1", HTTP1, { on: logging.target(), off: walnut.target() }],
    ["Access log, HTTP/2", HTTP2, { on: logging.target(), off: walnut.target() }],
    ["JSON call with a JWT", HTTP1, { Walnut: walnut.api, "Caddy's proxy": at(rivals.Caddy, PROXIED) }],
    ["JWT call that reads one document", HTTP1, { Walnut: walnut.read, "Caddy's proxy": at(rivals.Caddy, PROXIED) }],
  ];
  const rows: string[][] = [];
  for (const [work, shape, targets] of works)
    if (work.includes(process.env.WORK ?? "")) rows.push(...(await race(work, shape, targets, plan)));
  printTable(RACE_HEAD, rows);
  await Promise.all([walnut.stop(), logging.stop()]);
}
