import { remoteAdmin } from "../admin/remote.ts";
import { checkRoutes } from "../admin/routes/check.ts";
import { statusRoutes } from "../admin/routes/status.ts";
import { tokenRoutes } from "../admin/routes/tokens.ts";
import type { Handler } from "../base/visit.ts";
import type { Certificates } from "../certs/certificates.ts";
import type { Packages } from "../packages/packages.ts";
import { notFoundPage } from "../router/pages-door.ts";
import type { Core } from "./core.ts";
import type { OwnerCodes } from "./sign-in.ts";

export interface Management {
  /** `api.cloud.<primary>`. */
  api: Handler;
  /** `cloud.<primary>`. */
  dashboard: Handler;
  /** Where the owner goes after setup. */
  loginUrl(): Promise<string>;
}

export async function wireManagement(
  core: Core,
  certificates: Certificates,
  packages: Packages,
  _ownerCodes: OwnerCodes,
): Promise<Management> {
  const { admin, layout, addresses, sites, tokens } = core;
  const problems = (): Promise<string[]> => core.problems();
  const running = core.mode !== "command";
  admin.add(statusRoutes({ running, layout, addresses, sites, certificates, packages, problems }));
  admin.add(checkRoutes({ sites, bundles: packages.bundles, problems }));
  admin.add(tokenRoutes({ tokens, sites, addresses }));
  return {
    api: remoteAdmin(admin, tokens, addresses),
    dashboard: notFoundPage,
    loginUrl: async () => `${addresses.cloud()}/`,
  };
}
