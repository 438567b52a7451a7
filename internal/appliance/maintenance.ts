import { backupRoutes } from "../maintenance/backup-routes.ts";
import { domainRoutes } from "../maintenance/domain-routes.ts";
import { importRoutes } from "../move-in/routes.ts";
import type { Core } from "./core.ts";

export function wireMaintenance(core: Core): void {
  const { admin, layout, options, store, sites, addresses } = core;
  admin.add(backupRoutes(layout, store, sites));
  admin.add(domainRoutes({ layout, options, store, sites, addresses, reload: () => core.reload() }));
  admin.add(importRoutes(layout, () => core.reload()));
}
