import { grantRoutes } from "../packages/grant-routes.ts";
import { secretRoutes } from "../sites/secret-routes.ts";
import { secretUses } from "../sites/secret-uses.ts";
import type { Core } from "./core.ts";

/** What the owner gives to packages: grants, and the secrets that those name. */
export function wireGrants(core: Core): void {
  const { admin, layout, store, sites, siteFiles, addresses, peers } = core;
  admin.add(grantRoutes({ layout, sites, siteFiles, addresses, announce: () => peers.announce("sites") }));
  admin.add(secretRoutes({ secrets: store.secrets, uses: () => secretUses(layout), reload: () => core.reload() }));
}
