import { Catalogue } from "../packages/install/catalogue.ts";
import type { Installer } from "../packages/install/installer.ts";
import { Packages } from "../packages/packages.ts";
import type { Core } from "./core.ts";

function wireInstalling({ admin, layout, options, sites, peers, store }: Core, packages: Packages): void {
  const { installs } = store;
  const catalogue = new Catalogue(layout, sites, installs);
  let loaded: Promise<Installer> | undefined;
  const installer = (): Promise<Installer> => {
    loaded ??= import("../packages/install/installer.ts").then(
      ({ Installer }) => new Installer({ layout, options, installs, catalogue, forget: (id) => packages.forget(id) }),
    );
    return loaded;
  };
  peers.on("packages", () => packages.expectChanges());
  const announce = (): Promise<void> => {
    packages.expectChanges();
    return peers.announce("packages");
  };
  admin.add((routes) => routes.packageRoutes({ catalogue, installer, announce }));
}

export function wirePackages(core: Core): Packages {
  const { mode, options, layout, store, addresses, sites, siteFiles, admin, peers, lifecycle } = core;
  const packages = new Packages({
    layout: core.onlyLooks ? { ...layout, bundles: undefined } : layout,
    store,
    addresses,
    options,
    dev: mode === "dev",
    announceJob: () => void peers.announce("jobs"),
    announceEvent: (event) => peers.announce("channels", event),
  });
  peers.on("jobs", () => packages.background.lookForJobs());
  peers.on("channels", (event) => packages.live.hear(event));
  lifecycle.onDrain(() => packages.live.close());
  sites.onChange((table) => packages.sync(table));
  lifecycle.onLead((leads) => (leads ? packages.background.start() : packages.background.stop()));
  lifecycle.onStop(() => packages.stop());
  admin.add((routes) =>
    routes.grantRoutes({ layout, sites, siteFiles, addresses, announce: () => peers.announce("sites") }),
  );
  wireInstalling(core, packages);
  return packages;
}
