import type { Certificates } from "../certs/certificates.ts";
import type { Joining } from "../relay/joining.ts";
import type { RouterParts } from "../router/router.ts";
import { FirstRun } from "../setup/first-run.ts";
import { setupHandlers } from "../setup/init-api.ts";
import type { Core } from "./core.ts";

export function wireSetup(
  core: Core,
  certificates: Certificates,
  loginUrl: () => Promise<string | null>,
  joining: Joining,
): RouterParts["setup"] {
  const { layout, options, store, addresses, sites } = core;
  const firstRun = new FirstRun({
    layout,
    options,
    store,
    addresses,
    sites,
    chosenToken: process.env.WALNUT_SETUP_TOKEN?.trim() || undefined,
    owner: () => core.owner,
    certificates: () => certificates.list(),
    serving: core.mode !== "command",
    announced: () => certificates.announced(),
    reload: () => core.reload(),
    loginUrl,
  });
  let httpPort: number | undefined;
  core.lifecycle.onStart((edge) => {
    httpPort = edge.httpPort;
    if (!core.isWorker) firstRun.finish();
  });
  core.admin.add((routes) => routes.setupRoutes(firstRun, options, () => httpPort));
  core.admin.add((routes) =>
    routes.domainRoutes({ layout, options, store, sites, addresses, reload: () => core.reload() }),
  );
  return setupHandlers(firstRun, options, joining);
}
