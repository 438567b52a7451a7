import { AdminTokens } from "../admin/admin-tokens.ts";
import { dashboardPage } from "../admin/dashboard.ts";
import { LoginLinks } from "../admin/login-links.ts";
import { relayToMain } from "../admin/relay.ts";
import { remoteAdmin } from "../admin/remote.ts";
import { checkRoutes } from "../admin/routes/check.ts";
import { doctorRoutes } from "../admin/routes/doctor.ts";
import { loginRoutes } from "../admin/routes/login.ts";
import { openApiRoutes } from "../admin/routes/openapi.ts";
import { readStatus, type Status, statusRoutes } from "../admin/routes/status.ts";
import { tokenRoutes } from "../admin/routes/tokens.ts";
import type { SiteHealth } from "../admin/site-health.ts";
import type { Handler } from "../base/visit.ts";
import type { Patient } from "../certs/doctor/finding.ts";
import type { Packages } from "../packages/packages.ts";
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
  patient: Patient,
  packages: Packages,
  health: SiteHealth,
  codes: OwnerCodes,
): Promise<Management> {
  const { admin, layout, addresses, sites, store, tokens } = core;
  const problems = (): Promise<string[]> => core.problems();
  const running = core.mode !== "command";
  const { certificates } = patient;
  const status = (thorough?: boolean): Promise<Status> =>
    readStatus({ running, layout, addresses, sites, certificates, packages, health, problems, store }, thorough);
  const apiOrigin = (): string => addresses.origin(`api.cloud.${addresses.primary}`);
  const adminTokens = new AdminTokens(tokens, store.adminTokens);
  const links = new LoginLinks(store.loginLinks, addresses);

  admin.add(statusRoutes(status));
  admin.add(doctorRoutes(patient, { running, store, concerns: async () => (await status(true)).attention }));
  admin.add(checkRoutes({ sites, bundles: packages.bundles, problems }));
  admin.add(tokenRoutes({ tokens, adminTokens, records: store.adminTokens, sites, addresses }));
  admin.add(loginRoutes({ adminTokens, links, codes }));
  admin.add(openApiRoutes(admin.routes, apiOrigin));
  wireMonitoring(core, status);
  return {
    api: remoteAdmin(core.isWorker ? relayToMain(layout) : admin, adminTokens, addresses),
    dashboard: dashboardPage(apiOrigin),
    loginUrl: async () => (links.possible ? (await links.create()).url : null),
  };
}
