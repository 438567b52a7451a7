import { packageRoutes } from "../admin/routes/packages.ts";
import { releaseRoutes } from "../admin/routes/releases.ts";
import { Catalogue } from "../packages/install/catalogue.ts";
import type { Packages } from "../packages/packages.ts";
import { Releases } from "../sites/releases.ts";
import type { Core } from "./core.ts";

export function wireDistribution(core: Core, _packages: Packages): void {
  const { admin, addresses, layout, sites, store, peers } = core;
  admin.add(releaseRoutes({ releases: new Releases(core), addresses, announce: () => peers.announce("sites") }));
  admin.add(packageRoutes({ catalogue: new Catalogue(layout, sites, store.installs) }));
}
