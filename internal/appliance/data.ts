import { dataRoutes } from "../data/routes.ts";
import type { Core } from "./core.ts";

export function wireData({ admin, layout, sites, store }: Core): void {
  admin.add(dataRoutes({ layout, sites, store }));
}
