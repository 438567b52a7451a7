import { dataCapability } from "../capabilities/data.ts";
import { Bundles } from "../packages/bundles.ts";
import { Packages } from "../packages/packages.ts";
import type { Core } from "./core.ts";

export function wirePackages({ mode, layout, store, addresses, sites, lifecycle }: Core): Packages {
  const packages = new Packages({
    bundles: new Bundles(layout),
    capabilities: { data: dataCapability(store.documents) },
    addresses,
    trustAll: mode === "dev",
  });
  sites.onChange((table) => packages.sync(table));
  lifecycle.onStop(() => packages.stop());
  return packages;
}
