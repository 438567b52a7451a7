import { checkRoutes } from "../doctor/check-routes.ts";
import type { DoctorParts } from "../doctor/finding.ts";
import { doctorRoutes } from "../doctor/routes.ts";
import type { Bundles } from "../packages/bundles.ts";
import type { Core } from "./core.ts";
import type { ReadStatus } from "./monitoring.ts";
import { passkeyWarnings } from "./sign-in.ts";

export function wireDoctor(core: Core, parts: DoctorParts, bundles: Bundles, status: ReadStatus): void {
  const { admin, sites, store } = core;
  admin.add(doctorRoutes(parts, { running: core.mode !== "command", store, status: () => status(true) }));
  admin.add(
    checkRoutes({
      layout: core.layout,
      sites,
      bundles,
      problems: () => core.problems(),
      optionWarnings: () => passkeyWarnings(core),
    }),
  );
}
