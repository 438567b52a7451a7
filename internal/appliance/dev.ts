import { DAY } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import { plainReply } from "../base/http/error-reply.ts";
import type { Handler } from "../base/http/visit.ts";
import { isIpAddress } from "../base/net/hostname.ts";
import { type Flags, OptionSources } from "../config/load-options.ts";
import { asDeployed, primaryOf } from "../dev/localhost.ts";
import { linksPage, PREVIEW_HOST, pagesPackagesIn, previewsOf } from "../dev/previews.ts";
import type { Project } from "../dev/project.ts";
import type { Appliance } from "./appliance.ts";
import type { Core } from "./core.ts";
import { serve } from "./serve.ts";

const LOOPBACK = "127.0.0.1";
const [FIRST_PORT, LAST_PORT] = [8080, 8099];

/** What to try in a browser or with curl. */
interface DevSummary {
  sites: { url: string | undefined; apis: string[]; token: string | undefined }[];
  previews: string[];
}

function firstFreePort(): number {
  for (let port = FIRST_PORT; port < LAST_PORT; port++) {
    try {
      Bun.listen({ hostname: LOOPBACK, port, exclusive: true, socket: { data() {} } }).stop(true);
      return port;
    } catch {
      // Another server has it.
    }
  }
  return LAST_PORT;
}

function previewUrls({ addresses, layout }: Core): string[] {
  return pagesPackagesIn(layout.pages).map((id) => `${addresses.origin(PREVIEW_HOST)}/${id}/`);
}

function onLocalhost({ core, router }: Appliance): Handler {
  const { sites, addresses, layout } = core;
  const previews = previewsOf(layout.pages);
  return (visit) => {
    if (visit.host === PREVIEW_HOST) return previews(visit);
    const deployed = asDeployed(visit, sites.table);
    if (deployed) return router(deployed);
    const bare = visit.host === "localhost" || isIpAddress(visit.host);
    if (!bare && !visit.host.endsWith(".localhost")) return plainReply(404);
    const urls = [...sites.table.sites.values()].map((site) => addresses.site(site));
    return linksPage("Served here", [...urls, ...previewUrls(core)], bare ? 200 : 404);
  };
}

/** Serves a project over HTTP on loopback, with the doors' rules and without setup. */
export function develop(project: Project, flags: Flags): Promise<Core> {
  const port = flags["http-port"] ?? String(firstFreePort());
  const fixed = { root: project.root, listen: LOOPBACK, "http-port": port, tls: "off", workers: "1" };
  const sources = new OptionSources({ ...flags, ...fixed }, {});
  if (sources.database()) throw new WalnutError("E_USAGE", "walnut dev keeps its own data; leave database out");
  Object.assign(sources.layout, project.own);
  return serve(sources, "dev", async (appliance) => {
    const { core } = appliance;
    core.addresses.scheme = "http";
    core.addresses.ownPort = Number(port);
    const domain = primaryOf(core.sites.table);
    await core.store.owner.save({ domain, agreedTos: false, staging: false, configuredAt: 0 });
    await core.load();
    return { ...appliance, router: onLocalhost(appliance) };
  });
}

export async function summaryOf(core: Core): Promise<DevSummary> {
  const { sites, addresses, tokens } = core;
  const stops = [...sites.table.sites.values()].map(async (site) => ({
    url: site.content.kind === "nothing" ? undefined : addresses.site(site),
    apis: [...site.grants.keys()].map((id) => `${addresses.door(site, "api", id)}/`),
    token: site.grants.size > 0 ? await tokens.sign(site.name, "dev", DAY) : undefined,
  }));
  return { sites: await Promise.all(stops), previews: previewUrls(core) };
}
