import { importRoutes } from "../importer/routes.ts";
import type { Core } from "./core.ts";

export function wireImporter(core: Core): void {
  core.admin.add(importRoutes(core.layout, core.options, () => core.reload()));
}
