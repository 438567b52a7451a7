import { openApiRoutes } from "../admin/admin.ts";
import type { Handler } from "../base/http/visit.ts";
import { forwardToMain } from "../cluster/admin-forwarding.ts";
import { remoteAdmin } from "../router/admin-door.ts";
import { dashboardPage } from "../router/dashboard-page.ts";
import { LoginLinks } from "../sign-in/dashboard/login-links.ts";
import { AdminTokens } from "../tokens/admin-tokens.ts";
import type { Core } from "./core.ts";
import type { OwnerCodes } from "./sign-in.ts";

export interface AdminAccess {
  /** `api.cloud.<primary>`. */
  api: Handler;
  /** `cloud.<primary>`. */
  dashboard: Handler;
  /** A one-time link to the dashboard, where the owner goes after setup. */
  loginUrl(): Promise<string | null>;
}

export function wireAdmin(core: Core, codes: OwnerCodes): AdminAccess {
  const { admin, layout, addresses, sites, store, tokens } = core;
  const apiOrigin = (): string => addresses.origin(`api.${addresses.cloudHost}`);
  const adminTokens = new AdminTokens(tokens, store.adminTokens);
  const links = new LoginLinks(store.loginLinks, addresses);

  admin.add((routes) => routes.tokenRoutes({ tokens, adminTokens, records: store.adminTokens, sites, addresses }));
  admin.add((routes) => routes.loginRoutes({ adminTokens, links, codes, passkeys: { store, addresses } }));
  admin.add((routes) => routes.ownerPasskeyRoutes({ store, addresses }));
  admin.add(() => openApiRoutes(admin.routes, apiOrigin));
  return {
    api: remoteAdmin(core.isWorker ? forwardToMain(layout) : admin, adminTokens, addresses),
    dashboard: dashboardPage(apiOrigin),
    loginUrl: async () => (links.possible ? (await links.create()).url : null),
  };
}
