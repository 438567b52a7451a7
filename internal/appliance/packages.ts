import { dataCapability } from "../capabilities/data.ts";
import { Bundles } from "../packages/bundles.ts";
import { Packages } from "../packages/packages.ts";
import type { Core } from "./core.ts";

import { outsideCapabilities } from "./outside-capabilities.ts";

export async function wirePackages(core: Core): Promise<Packages> {
  const { mode, layout, store, addresses, sites, lifecycle } = core;
  const packages = new Packages({
    bundles: new Bundles(layout),
    capabilities: { data: dataCapability(store.documents), ...outsideCapabilities(core) },
    addresses,
    trustAll: mode === "dev",
  });
  sites.onChange((table) => packages.sync(table));
  lifecycle.onStop(() => packages.stop());
  return packages;
}
