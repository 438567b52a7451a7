import { Packages } from "../packages/packages.ts";
import type { Core } from "./core.ts";

export async function wirePackages(core: Core): Promise<Packages> {
  const { mode, options, layout, store, addresses, sites, peers, lifecycle } = core;
  const packages = new Packages({
    layout: core.onlyLooks ? { ...layout, bundles: undefined } : layout,
    store,
    addresses,
    options,
    dev: mode === "dev",
    announceJob: () => void peers.announce("jobs"),
  });
  peers.on("jobs", () => packages.background.lookForJobs());
  sites.onChange((table) => packages.sync(table));
  lifecycle.onLead((leads) => (leads ? packages.background.start() : packages.background.stop()));
  lifecycle.onStop(() => packages.stop());
  return packages;
}
