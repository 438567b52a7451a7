import { grantRoutes } from "../packages/grant-routes.ts";
import { Packages } from "../packages/packages.ts";
import { secretRoutes } from "../sites/secret-routes.ts";
import { secretUses } from "../sites/secret-uses.ts";
import type { Core } from "./core.ts";

/** What the owner gives to packages: grants, and the secrets that those name. */
export function wireGrants(core: Core): void {
  const { admin, layout, store, sites, siteFiles, addresses, peers } = core;
  admin.add(grantRoutes({ layout, sites, siteFiles, addresses, announce: () => peers.announce("sites") }));
  admin.add(secretRoutes({ secrets: store.secrets, uses: () => secretUses(layout), reload: () => core.reload() }));
}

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
