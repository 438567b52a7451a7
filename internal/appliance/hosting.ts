import { siteRoutes } from "../admin/routes/sites.ts";
import { type PagesDoor, pagesDoor } from "../router/pages-door.ts";
import type { Core } from "./core.ts";

export function wireHosting({ sites, siteFiles, addresses, admin, lifecycle }: Core): PagesDoor {
  admin.add(siteRoutes({ sites, siteFiles, addresses, trouble: () => undefined }));
  lifecycle.onStart(() => sites.watch());
  lifecycle.onStop(() => sites.stop());
  return pagesDoor();
}
