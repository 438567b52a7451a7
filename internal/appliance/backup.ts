import { backupRoutes } from "../backup/routes.ts";
import type { Core } from "./core.ts";

export function wireBackup({ admin, layout, store, sites }: Core): void {
  admin.add(backupRoutes(layout, store, sites));
}
