import { Apps } from "../apps/apps.ts";
import { AccessLog } from "../edge/access-log.ts";
import type { Edge } from "../edge/edge.ts";
import type { SiteHealth } from "../monitoring/site-health.ts";
import type { SiteMiddleware } from "../router/middleware.ts";
import { type PagesDoor, pagesDoor } from "../router/pages-door.ts";
import { contentFault, hasUpstream } from "../sites/content.ts";
import { secretUses } from "../sites/secret-uses.ts";
import type { Site } from "../sites/site.ts";
import type { Core } from "./core.ts";
import { meetSecondServerNeeds } from "./edge.ts";
import { errorPageMiddleware, rulesMiddleware } from "./rules.ts";

const compress: SiteMiddleware = ({ settings, content }) => {
  // Static files are always compressed, once.
  if (!settings.compress || content.kind === "folder") return undefined;
  const { compression }: typeof import("../router/compress.ts") = require("../router/compress.ts");
  return compression;
};

function wireAccessLog({ options, observers, lifecycle }: Core): void {
  const accessLog = new AccessLog();
  lifecycle.onReload(() => {
    const at = observers.indexOf(accessLog.observe);
    if (at >= 0) observers.splice(at, 1);
    if (options["access-log"]) observers.push(accessLog.observe);
  });
  // A reader that has stalled must not keep Walnut from stopping.
  lifecycle.onStop(() => Promise.race([accessLog.flush(), new Promise((done) => setTimeout(done, 1000).unref())]));
}

function hostsByExtraPort({ sites, addresses }: Core): Map<number, string[]> {
  const hosts = new Map<number, string[]>();
  for (const site of sites.table.sites.values()) {
    const port = addresses.extraPort(site);
    if (port) hosts.set(port, [...(hosts.get(port) ?? []), site.host]);
  }
  return hosts;
}

export function wireSites(core: Core, health: SiteHealth, access: SiteMiddleware[]): PagesDoor {
  const { mode, layout, sites, siteFiles, addresses, admin, lifecycle, peers } = core;
  const apps = new Apps(layout, mode === "dev" ? "development" : "production");
  let edge: Edge | undefined;

  function follow(): void {
    // Until the start there are no ports, and nothing may run.
    if (!edge) return;
    edge.extraPorts.set(hostsByExtraPort(core));
    if (!core.isWorker) apps.sync(sites.table);
  }

  function trouble({ name, source, content, settings: { port } }: Site): string | undefined {
    const closed = port && edge?.extraPorts.problemOf(port);
    if (closed) return `${source}: ${closed}`;
    const failure = apps.problemOf(name);
    // An app that is not there is told as that.
    if (!failure || contentFault(content)) return undefined;
    return `${failure}; see its output in the log, and mend it: Walnut then starts it again`;
  }

  /** A new proxy works by the time its command returns. */
  async function announce(): Promise<void> {
    await Promise.all([peers.announce("sites"), edge && meetSecondServerNeeds(core, edge)]);
  }

  core.secondServerNeeds.push(() => sites.table.sites.values().some(hasUpstream));
  sites.onChange(follow);
  lifecycle.onReload(follow);
  lifecycle.onStart((opened) => {
    edge = opened;
    follow();
    sites.watch();
  });
  lifecycle.onStop(() => {
    edge = undefined;
    sites.stop();
    return apps.stop();
  });
  if (mode !== "command") wireAccessLog(core);
  core.troubles.push(() => [...sites.table.sites.values()].flatMap((site) => trouble(site) ?? []));
  admin.add((routes) => routes.siteRoutes({ sites, siteFiles, addresses, trouble, health, announce }));
  admin.add((routes) =>
    routes.secretRoutes({ secrets: core.store.secrets, uses: () => secretUses(layout), reload: () => core.reload() }),
  );
  return pagesDoor(layout, addresses, health.noteRequest, [
    errorPageMiddleware(core),
    ...access,
    ...rulesMiddleware(core),
    compress,
  ]);
}
