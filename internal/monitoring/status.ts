import { statfsSync } from "node:fs";
import * as v from "valibot";
import { route } from "../admin/route.ts";
import { nearestExisting } from "../base/disk/paths.ts";
import { VERSION } from "../base/process/own-binary.ts";
import { keys } from "../base/validate.ts";
import { type CertificateStatus, certificateStatus } from "../certs/status.ts";
import type { Layout } from "../config/layout.ts";
import type { Packages } from "../packages/packages.ts";
import type { Addresses } from "../sites/addresses.ts";
import type { Sites } from "../sites/sites.ts";
import type { Store } from "../store/store.ts";
import { concern, needsAttention } from "./attention.ts";
import { type BackupHealth, backupHealth } from "./backup-health.ts";
import { type NetworkState, networkState } from "./network.ts";
import { type ReleaseNews, releaseNews } from "./release-news.ts";
import type { SiteHealth } from "./site-health.ts";

const status = v.object({
  version: v.string(),
  root: v.string(),
  running: v.boolean(),
  configured: v.boolean(),
  domain: v.optional(v.string()),
  startedAt: v.number(),
  memory: v.pipe(v.number(), v.description("Resident bytes of the process that answered")),
  freeBytes: v.pipe(v.number(), v.description("Free space on the root's disk")),
  sites: v.array(v.object({ name: v.string(), url: v.string(), apis: v.array(v.string()) })),
  certificates: v.array(certificateStatus),
  packages: v.array(
    v.object({
      site: v.string(),
      packageId: v.string(),
      running: v.boolean(),
      memory: v.optional(v.number()),
      problem: v.optional(v.string()),
      listeners: v.optional(v.pipe(v.number(), v.description("Open streams of its channels, in the main process"))),
    }),
  ),
  backups: v.optional(backupHealth),
  network: v.pipe(v.array(networkState), v.description("Dynamic DNS, the relay, and the homes that this relays for")),
  release: v.optional(releaseNews),
  problems: v.pipe(v.array(v.string()), v.description("Mistakes in walnut.yml and the site files")),
  attention: v.pipe(v.array(concern), v.description("Everything that needs the owner, the worst first")),
});

export type Status = v.InferOutput<typeof status>;

interface StatusParts {
  running: boolean;
  layout: Layout;
  addresses: Addresses;
  sites: Sites;
  certificates: { list(): CertificateStatus[] };
  packages: Pick<Packages, "list">;
  health: SiteHealth;
  backups(): Promise<BackupHealth | undefined>;
  network: (() => Promise<NetworkState[]>)[];
  release(): Promise<ReleaseNews | undefined>;
  store: Pick<Store, "adminTokens" | "trouble">;
  /** The mistakes in walnut.yml and the site files, as they are now. */
  problems(): Promise<string[]>;
}

/** A `thorough` reading probes every upstream and package anew, however long that takes. */
export async function readStatus(parts: StatusParts, thorough = false): Promise<Status> {
  const { running, layout, addresses, sites, store } = parts;
  const { bavail, bsize } = statfsSync(nearestExisting(layout.root));
  const facts = {
    problems: await parts.problems(),
    certificates: parts.certificates.list(),
    packages: parts.packages.list(),
    backups: await parts.backups(),
    // A failure here is the database's, which is told by itself.
    network: (await Promise.all(parts.network.map((tell) => tell().catch(() => [])))).flat(),
    release: await parts.release(),
    freeBytes: bavail * bsize,
  };
  const faults = await parts.health.faults([...sites.table.sites.values()], thorough);
  const tokens = await store.adminTokens.list().catch(() => []);
  return {
    version: VERSION,
    root: layout.root,
    running,
    configured: addresses.primary !== undefined,
    domain: addresses.primary,
    startedAt: Math.round(performance.timeOrigin),
    memory: process.memoryUsage.rss(),
    sites: [...sites.table.sites.values()].map((site) => ({
      name: site.name,
      url: addresses.site(site),
      apis: [...site.grants.keys()],
    })),
    ...facts,
    attention: needsAttention({ ...facts, faults, tokens, database: store.trouble(), now: Date.now() }),
  };
}

export function statusRoutes(read: () => Promise<Status>) {
  return [
    route({
      method: "GET",
      path: "/status",
      summary: "Show what is served, and what needs attention",
      input: keys({}),
      output: status,
      handle: () => read(),
    }),
  ];
}
