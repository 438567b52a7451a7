import { Releases } from "../deploy/releases.ts";
import { releaseRoutes } from "../deploy/routes.ts";
import { Catalogue } from "../packages/install/catalogue.ts";
import type { Installer } from "../packages/install/installer.ts";
import type { Packages } from "../packages/packages.ts";
import { packageRoutes } from "../packages/routes.ts";
import { isWelcomeSite } from "../setup/welcome-site.ts";
import type { Core } from "./core.ts";

export function wireDistribution(core: Core, packages: Packages): void {
  const { admin, addresses, layout, options, sites, siteFiles, peers } = core;
  const { installs } = core.store;
  const releases = new Releases({ layout, options, sites, siteFiles, isWelcomeSite });
  admin.add(releaseRoutes({ releases, addresses, announce: () => peers.announce("sites") }));

  const catalogue = new Catalogue(layout, sites, installs);
  let loaded: Promise<Installer> | undefined;
  const installer = (): Promise<Installer> => {
    loaded ??= import("../packages/install/installer.ts").then(
      ({ Installer }) => new Installer({ layout, options, installs, catalogue, forget: (id) => packages.forget(id) }),
    );
    return loaded;
  };
  admin.add(packageRoutes({ catalogue, installer }));
}
