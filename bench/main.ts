// Prints Markdown tables. docs/performance.md has the method and the current figures.
import { cpus } from "node:os";
import { backups } from "./backups.ts";
import { footprint } from "./footprint.ts";
import { gate } from "./gate.ts";
import { home } from "./home.ts";
import { listeners } from "./listeners.ts";
import { manySites } from "./many-sites.ts";
import { proxy } from "./proxy.ts";
import { relay } from "./relay.ts";
import { rivalVersions, startUpstream } from "./rivals.ts";
import { search } from "./search.ts";
import { slowClients } from "./slow-clients.ts";
import { soak } from "./soak.ts";
import { storage } from "./storage.ts";
import { type Plan, throughput } from "./throughput.ts";
import { writes } from "./writes.ts";

const PARTS: Record<string, (plan: Plan) => Promise<void>> = {
  throughput,
  proxy,
  gate,
  footprint,
  home,
  sites: manySites,
  storage,
  writes,
  search,
  listeners,
  backups,
  relay,
  soak,
  "slow-clients": slowClients,
};
const names =
  process.argv.length > 2
    ? process.argv.slice(2)
    : ["throughput", "proxy", "gate", "footprint", "home", "writes", "listeners", "sites"];

const unknown = names.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`there is no part "${unknown}"; choose from ${Object.keys(PARTS).join(", ")}`);
if (cpus().length < 2) throw new Error("the benchmark needs two cores: one for the server, one for the load");

const plan: Plan = {
  upstream: startUpstream(),
  rounds: Number(process.env.ROUNDS ?? 5),
  seconds: Number(process.env.ROUND_SECONDS ?? 3),
};
console.log(`${cpus()[0]?.model}, ${cpus().length} cores; Bun ${Bun.version}, ${await rivalVersions()}`);
console.log(`${plan.rounds} rounds of ${plan.seconds} s\n`);
for (const name of names) await PARTS[name]?.(plan);
process.exit(0);
