import type { DoctorParts } from "../doctor/finding.ts";
import type { Bundles } from "../packages/bundles.ts";
import type { Core } from "./core.ts";
import type { ReadStatus } from "./monitoring.ts";
import { passkeyWarnings } from "./sign-in.ts";

export function wireDoctor(core: Core, parts: DoctorParts, bundles: Bundles, status: ReadStatus): void {
  const { admin, sites, store } = core;
  admin.add((routes) =>
    routes.doctorRoutes(parts, { running: core.mode !== "command", store, status: () => status(true) }),
  );
  admin.add((routes) =>
    routes.checkRoutes({
      layout: core.layout,
      sites,
      bundles,
      problems: () => core.problems(),
      optionWarnings: () => passkeyWarnings(core),
    }),
  );
}
