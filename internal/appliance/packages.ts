import { Packages } from "../packages/packages.ts";
import type { Core } from "./core.ts";
import { outsideCapabilities } from "./outside-capabilities.ts";

export async function wirePackages(core: Core): Promise<Packages> {
  const { mode, options, layout, store, addresses, sites, peers, lifecycle } = core;
  const packages = new Packages({
    layout: core.onlyLooks ? { ...layout, bundles: undefined } : layout,
    store,
    addresses,
    outside: outsideCapabilities(core),
    trustAll: mode === "dev",
    maxRunning: options["max-packages"],
    announceJob: () => void peers.announce("jobs"),
  });
  peers.on("jobs", () => packages.background.lookForJobs());
  sites.onChange((table) => packages.sync(table));
  lifecycle.onLead((leads) => (leads ? packages.background.start() : packages.background.stop()));
  lifecycle.onStop(() => packages.stop());
  return packages;
}
