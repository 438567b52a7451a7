import { openApiRoutes } from "../admin/admin.ts";
import type { Handler } from "../base/http/visit.ts";
import { forwardToMain } from "../cluster/admin-forwarding.ts";
import { checkRoutes } from "../doctor/check-routes.ts";
import type { DoctorParts } from "../doctor/finding.ts";
import { doctorRoutes } from "../doctor/routes.ts";
import type { SiteHealth } from "../monitoring/site-health.ts";
import { readStatus, type Status, statusRoutes } from "../monitoring/status.ts";
import type { Packages } from "../packages/packages.ts";
import { remoteAdmin } from "../router/admin-door.ts";
import { dashboardPage } from "../router/dashboard-page.ts";
import { LoginLinks } from "../sign-in/dashboard/login-links.ts";
import { loginRoutes } from "../sign-in/dashboard/routes.ts";
import { tokenRoutes } from "../sign-in/token-routes.ts";
import { AdminTokens } from "../tokens/admin-tokens.ts";
import type { Core } from "./core.ts";
import { wireMonitoring } from "./monitoring.ts";
import type { OwnerCodes } from "./sign-in.ts";

export interface Management {
  /** `api.cloud.<primary>`. */
  api: Handler;
  /** `cloud.<primary>`. */
  dashboard: Handler;
  /** A one-time link to the dashboard, where the owner goes after setup. */
  loginUrl(): Promise<string | null>;
}

export async function wireManagement(
  core: Core,
  parts: DoctorParts,
  packages: Packages,
  health: SiteHealth,
  codes: OwnerCodes,
): Promise<Management> {
  const { admin, layout, addresses, sites, store, tokens } = core;
  const problems = (): Promise<string[]> => core.problems();
  const running = core.mode !== "command";
  const { certificates } = parts;
  const status = (thorough?: boolean): Promise<Status> =>
    readStatus({ running, layout, addresses, sites, certificates, packages, health, problems, store }, thorough);
  const apiOrigin = (): string => addresses.origin(`api.cloud.${addresses.primary}`);
  const adminTokens = new AdminTokens(tokens, store.adminTokens);
  const links = new LoginLinks(store.loginLinks, addresses);

  admin.add(statusRoutes(status));
  admin.add(doctorRoutes(parts, { running, store, concerns: async () => (await status(true)).attention }));
  admin.add(checkRoutes({ sites, bundles: packages.bundles, problems }));
  admin.add(tokenRoutes({ tokens, adminTokens, records: store.adminTokens, sites, addresses }));
  admin.add(loginRoutes({ adminTokens, links, codes }));
  admin.add(openApiRoutes(admin.routes, apiOrigin));
  wireMonitoring(core, status);
  return {
    api: remoteAdmin(core.isWorker ? forwardToMain(layout) : admin, adminTokens, addresses),
    dashboard: dashboardPage(apiOrigin),
    loginUrl: async () => (links.possible ? (await links.create()).url : null),
  };
}
