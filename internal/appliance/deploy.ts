import { Releases } from "../deploy/releases.ts";
import { isWelcomeSite } from "../setup/welcome-site.ts";
import type { Core } from "./core.ts";

export function wireDeploy({ admin, addresses, layout, options, sites, siteFiles, peers }: Core): void {
  const releases = new Releases({ layout, options, sites, siteFiles, isWelcomeSite });
  admin.add((routes) => routes.releaseRoutes({ releases, addresses, announce: () => peers.announce("sites") }));
}
