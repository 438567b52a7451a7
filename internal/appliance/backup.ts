import { backupRoutes } from "../backup/routes.ts";
import { importRoutes } from "../importer/routes.ts";
import { domainRoutes } from "../setup/domain-routes.ts";
import type { Core } from "./core.ts";

export function wireMaintenance(core: Core): void {
  const { admin, layout, options, store, sites, addresses } = core;
  admin.add(backupRoutes(layout, store, sites));
  admin.add(domainRoutes({ layout, options, store, sites, addresses, reload: () => core.reload() }));
  admin.add(importRoutes(layout, () => core.reload()));
}
