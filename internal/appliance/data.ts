import type { Core } from "./core.ts";

export function wireData({ admin, layout, sites, store }: Core): void {
  admin.add((routes) => routes.dataRoutes({ layout, sites, store }));
}
