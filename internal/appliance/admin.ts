import { openApiRoutes } from "../admin/admin.ts";
import type { Handler } from "../base/http/visit.ts";
import { forwardToMain } from "../cluster/admin-forwarding.ts";
import { remoteAdmin } from "../router/admin-door.ts";
import { dashboardPage } from "../router/dashboard-page.ts";
import { LoginLinks } from "../sign-in/dashboard/login-links.ts";
import { ownerPasskeyRoutes } from "../sign-in/dashboard/passkey-routes.ts";
import { loginRoutes } from "../sign-in/dashboard/routes.ts";
import { tokenRoutes } from "../sign-in/token-routes.ts";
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

  admin.add(tokenRoutes({ tokens, adminTokens, records: store.adminTokens, sites, addresses }));
  admin.add(loginRoutes({ adminTokens, links, codes, passkeys: { store, addresses } }));
  admin.add(ownerPasskeyRoutes({ store, addresses }));
  admin.add(openApiRoutes(admin.routes, apiOrigin));
  return {
    api: remoteAdmin(core.isWorker ? forwardToMain(layout) : admin, adminTokens, addresses),
    dashboard: dashboardPage(apiOrigin),
    loginUrl: async () => (links.possible ? (await links.create()).url : null),
  };
}
