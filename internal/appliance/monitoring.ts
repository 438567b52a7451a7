import { log } from "../base/log.ts";
import type { Certificates } from "../certs/certificates.ts";
import { RecentLog } from "../monitoring/recent-log.ts";
import type { SiteHealth } from "../monitoring/site-health.ts";
import { readStatus, type Status } from "../monitoring/status.ts";
import { Traffic } from "../monitoring/traffic.ts";
import { TrafficCounter, type TrafficReport } from "../monitoring/traffic-counter.ts";
import type { Packages } from "../packages/packages.ts";
import type { ReadBackupHealth } from "./backup.ts";
import type { Core } from "./core.ts";
import { wireUpdate } from "./update.ts";

/** Counts this process's requests, and hands the counts to `deliver` every few seconds. */
function countRequests({ sites, observers }: Core, deliver: (report: TrafficReport) => void): TrafficCounter {
  let named = new Set<string>();
  sites.onChange((table) => {
    named = new Set(table.names.map(({ name }) => name));
  });
  const counter = new TrafficCounter((host) => named.has(host), deliver);
  observers.push(counter.count);
  return counter;
}

function wireTraffic(core: Core, status: () => Promise<Status>): void {
  const { admin, sites, store, lifecycle, peers } = core;
  if (core.isWorker) {
    lifecycle.onStop(countRequests(core, (report) => peers.report("traffic", report)).flush);
    log.subscribe((entry) => peers.report("log", entry));
    return;
  }
  const counter = countRequests(core, (report) => traffic.add(report));
  const traffic = new Traffic({
    store: store.traffic,
    isAdmin: (host) => sites.table.route(host)?.door === "admin",
    catchUp: counter.flush,
  });
  lifecycle.onStop(() => traffic.save());
  const recentLog = new RecentLog();
  lifecycle.onStop(log.subscribe(recentLog.add));
  peers.onReport("traffic", traffic.add);
  peers.onReport("log", recentLog.add);
  admin.add((routes) => routes.monitoringRoutes({ traffic, recentLog, status, ping: store.ping }));
}

export type ReadStatus = (thorough?: boolean) => Promise<Status>;

export function wireMonitoring(
  core: Core,
  certificates: Certificates,
  packages: Packages,
  health: SiteHealth,
  backups: ReadBackupHealth,
): ReadStatus {
  const { layout, addresses, sites, store } = core;
  const problems = (): Promise<string[]> => core.problems();
  const parts = {
    running: core.mode !== "command",
    layout,
    addresses,
    sites,
    certificates,
    packages,
    health,
    problems,
    backups,
    network: core.network,
    release: wireUpdate(core),
    store,
  };
  const status: ReadStatus = (thorough) => readStatus(parts, thorough);
  core.admin.add((routes) => routes.statusRoutes(status));
  wireTraffic(core, status);
  return status;
}
