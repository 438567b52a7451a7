// A whole home: five static sites, three proxied ones behind sign-in, three packages, and backups.
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DOMAIN, LARGE, WWW } from "./content.ts";
import { printTable } from "./figures.ts";
import { ask, load, type Target } from "./load.ts";
import { FAMILY_ONLY, signedInAt } from "./sign-in.ts";
import type { Plan } from "./throughput.ts";
import { BINARY, PACKAGE, Walnut } from "./walnut.ts";
import { pssMbOf, SCRATCH, until, write } from "./workbench.ts";

const CAP_MB = 256;
const SETTLE = 30_000;
const LOAD_SECONDS = 30;
const STATIC = [DOMAIN, ...["blog", "cv", "club", "shop"].map((label) => `${label}.${DOMAIN}`)];
const PRIVATE = ["photos", "git", "films"].map((label) => `${label}.${DOMAIN}`);
const PACKAGES = ["me", "lists", "forms"].map((name) => `${name}@${DOMAIN}`);

/** A memory cgroup below this process's own. Only version 1 lets a group have both processes and children. */
function makeCap(): string | undefined {
  const [, own] = /:memory:(.*)/.exec(readFileSync("/proc/self/cgroup", "utf8")) ?? [];
  if (!own || process.getuid?.() !== 0 || !existsSync(`/sys/fs/cgroup/memory${own}`)) return undefined;
  const group = `/sys/fs/cgroup/memory${own}/walnut-bench-${process.pid}`;
  mkdirSync(group);
  writeFileSync(`${group}/memory.limit_in_bytes`, `${CAP_MB}M`);
  writeFileSync(`${group}/memory.swappiness`, "0");
  return group;
}

async function furnish(upstream: number): Promise<Walnut> {
  const walnut = new Walnut("home", upstream, { WALNUT_ACCESS_LOG: "true" });
  for (const host of STATIC) walnut.addSite(host);
  for (const host of PRIVATE) walnut.addSite(host, `proxy: 127.0.0.1:${upstream}\n${FAMILY_ONLY}\n`);
  for (const id of PACKAGES) write(`home/packages/rest/${id}/index.js`, PACKAGE);
  const apis = Object.fromEntries(PACKAGES.map((id) => [id, { allow: ["data"] }]));
  walnut.addSite(DOMAIN, JSON.stringify({ pages: WWW, apis }));
  const recipient = await walnut.run("key", "generate", "age", "--out", join(SCRATCH, "home-identity.txt"));
  const to = join(SCRATCH, "home-backups");
  mkdirSync(to);
  write("home/walnut.yml", JSON.stringify({ backups: { to, recipient } }));
  await walnut.setUp();
  walnut.storeNotes();
  await until("a backup", async () => JSON.parse(await walnut.run("status", "--json")).backups.lastGoodAt, 1000);
  return walnut;
}

async function measure(walnut: Walnut): Promise<string[][]> {
  await walnut.restart();
  const pages = STATIC.map((host, index) => (index === 0 ? walnut.target(host, LARGE) : walnut.target(host)));
  for (const host of PRIVATE) pages.push(await signedInAt(walnut, host));
  const calls = PACKAGES.map((id, index) => (index === 0 ? walnut.read : { ...walnut.api, path: `/api/${id}/me` }));
  const restingAfter = async (targets: Target[]): Promise<string> => {
    for (const target of targets) await ask(target);
    await Bun.sleep(SETTLE);
    return `${pssMbOf(walnut.pid).toFixed(0)} MB`;
  };
  const rows = [
    ["PSS at rest, with the packages asleep", await restingAfter(pages)],
    ["PSS at rest, with all three awake", await restingAfter(calls)],
  ];
  const all = [...pages, ...calls].map((target) => load(target, { connections: 8 }, LOAD_SECONDS));
  const [rounds] = await Promise.all([Promise.all(all), walnut.run("backups", "run")]);
  const rate = rounds.reduce((sum, { perSecond }) => sum + perSecond, 0);
  const slowest = Math.max(...rounds.map(({ p99Ms }) => p99Ms));
  return [
    ...rows,
    ["All 11 under load, during a backup", `${rate.toFixed(0)} req/s, none failed; worst p99 ${slowest.toFixed(0)} ms`],
    ["PSS at rest after that", await restingAfter([])],
  ];
}

export async function home({ upstream }: Plan): Promise<void> {
  const walnut = await furnish(upstream);
  const cap = makeCap();
  // A copy that is made inside the cgroup has its pages charged there, and shares them with no other Walnut.
  const enter = cap ? `echo $$ >${cap}/cgroup.procs && ` : "";
  walnut.command = ["sh", "-c", `${enter}cp ${BINARY} home-walnut && sync home-walnut && exec ./home-walnut serve`];
  try {
    const rows = await measure(walnut);
    const kills = cap && /oom_kill (\d+)/.exec(readFileSync(`${cap}/memory.oom_control`, "utf8"))?.[1];
    rows.push([`Processes killed by a cap of ${CAP_MB} MB`, kills ?? "no cap was set: it needs root, and cgroup v1"]);
    printTable(["A whole home", "Walnut"], rows);
  } finally {
    await walnut.stop();
    if (cap) await until("the cgroup to empty", async () => rmdirSync(cap) ?? true);
  }
}
