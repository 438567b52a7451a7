import type { Core } from "./core.ts";

export function wireImporter(core: Core): void {
  core.admin.add((routes) => routes.importRoutes(core.layout, core.options, () => core.reload()));
}
