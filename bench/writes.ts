// Many clients that each store a document, on a fast disk and on one that syncs as slowly as a memory card.
import { Database } from "bun:sqlite";
import { join } from "node:path";
import { $ } from "bun";
import { DOMAIN, SMALL } from "./content.ts";
import { median, printTable, quantile } from "./figures.ts";
import { load, type Round } from "./load.ts";
import type { Plan } from "./throughput.ts";
import { Walnut } from "./walnut.ts";
import { SCRATCH } from "./workbench.ts";

const ID = `writer@${DOMAIN}`;
const CLIENTS = 32;
const DELAYS_MS = [0, 20];
const PACKAGE = `export const api = { async fetch(request, env) {
  await env.data.collection("notes").create({ text: "word ".repeat(30) });
  return Response.json(true);
} };`;

/** The milliseconds that a page takes on an open connection, again and again until `busy` ends. */
async function pagesDuring(walnut: Walnut, busy: Promise<unknown>): Promise<number[]> {
  const init = { tls: { serverName: DOMAIN, ca: walnut.ca }, headers: { host: DOMAIN } };
  const times: number[] = [];
  while (Bun.peek.status(busy) === "pending") {
    const started = performance.now();
    const text = await (await fetch(`https://127.0.0.1:${walnut.port}${SMALL.path}`, init)).text();
    if (text !== SMALL.body) throw new Error("a wrong page");
    times.push(performance.now() - started);
    await Bun.sleep(10);
  }
  return times;
}

async function measure({ upstream, rounds, seconds }: Plan, delay: number, shim: string): Promise<(string | number)[]> {
  const name = `writes-${delay}`;
  const walnut = new Walnut(name, upstream, delay ? { LD_PRELOAD: shim, SYNC_DELAY_MS: String(delay) } : {});
  walnut.usePackage(ID, PACKAGE, { allow: ["data"] });
  await walnut.setUp();
  await walnut.restart();
  const target = walnut.target(`api.${DOMAIN}`, { path: `/api/${ID}/public/`, body: "true" });
  const done: Round[] = [await load(target, { connections: CLIENTS }, 3)];
  const pages: number[] = [];
  while (done.length <= rounds) {
    const round = load(target, { connections: CLIENTS }, seconds);
    pages.push(...(await pagesDuring(walnut, round)));
    done.push(await round);
  }
  await walnut.stop();

  using db = new Database(join(SCRATCH, name, "walnut.db"));
  const stored = Number(db.query("SELECT COUNT(*) FROM documents").values()[0]?.[0]);
  const acknowledged = done.reduce((sum, { requests }) => sum + requests, 0);
  if (stored < acknowledged) throw new Error(`${acknowledged} writes were acknowledged, and ${stored} stored`);
  const warm = (figure: keyof Round): string => median(done.slice(1).map((round) => round[figure])).toFixed(0);
  return [
    delay,
    warm("perSecond"),
    warm("cpuMicros"),
    median(pages).toFixed(2),
    quantile(pages, 0.99).toFixed(1),
    warm("residentMb"),
  ];
}

export async function writes(plan: Plan): Promise<void> {
  const shim = join(SCRATCH, "slow-sync.so");
  await $`cc -shared -fPIC -o ${shim} ${join(import.meta.dir, "slow-sync.c")}`;
  const rows: (string | number)[][] = [];
  for (const delay of DELAYS_MS) rows.push(await measure(plan, delay, shim));
  printTable(
    ["Delay of a sync, ms", "Writes a second", "CPU for each, µs", "A page meanwhile, ms", "p99", "MB, all processes"],
    rows,
  );
}
