// What keeps a visitor from being served by a site whose file has no mistake.
import { accessSync, constants } from "node:fs";
import { MINUTE, SECOND } from "../base/clock.ts";
import { messageOf, type WalnutError } from "../base/errors.ts";
import { HOME_PAGES, mayDoWithoutIndex } from "../deploy/folder-warnings.ts";
import type { Bundles } from "../packages/bundles.ts";
import { addressOf } from "../proxy/target.ts";
import { type Content, contentFault, FIX_ACCESS, type Upstream } from "../sites/content.ts";
import type { Site } from "../sites/site.ts";
import { inside } from "../static/disk-file.ts";
import { type ProbeSet, Probes } from "./probes.ts";

const CONNECT_WITHIN = 2 * SECOND;
const FAILED_REQUEST_COUNTS_FOR = 10 * MINUTE;

export interface Fault {
  level: "error" | "warn";
  area: "sites" | "packages";
  /** The site's file. */
  source: string;
  packageId?: string;
  cause: string;
  next: string;
}

type Finding = Pick<Fault, "level" | "cause" | "next">;

function indexFault(folder: string, { settings }: Site): Finding | undefined {
  const index = HOME_PAGES.find((name) => inside(folder, name)?.stats.isFile());
  if (index) {
    accessSync(`${folder}/${index}`, constants.R_OK);
    return undefined;
  }
  if (mayDoWithoutIndex(folder, settings)) return undefined;
  // Searching the folder is too slow for a status that is polled.
  const next = 'add one, or run "walnut check" to find a misnamed or nested one';
  return { level: "warn", cause: "there is no index.html at the top, so the home page answers 404", next };
}

function folderFault(site: Site): Finding | undefined {
  const { content } = site;
  const fault = contentFault(content);
  if (fault) return { level: "error", ...fault };
  try {
    return content.kind === "folder" ? indexFault(content.path, site) : undefined;
  } catch (error) {
    return { level: "error", cause: messageOf(error), next: FIX_ACCESS };
  }
}

/** Only connects, so that no request of Walnut's own reaches an upstream. */
async function connectTo(upstream: Upstream): Promise<void> {
  const { Connection } = await import("../proxy/connection.ts");
  (await Connection.open(upstream, CONNECT_WITHIN)).close();
}

function remedyFor(cause: string): string {
  if (/certificate/.test(cause)) return 'mend that certificate, or trust it with "proxy-tls" or "ca-file"';
  if (/handshake/.test(cause)) return 'if that port is for plain HTTP, write http:// in "proxy"';
  return 'start that server, or correct "proxy"';
}

function upstreamsOf(content: Content): Upstream[] {
  return content.kind === "proxy" ? content.upstreams : [];
}

export class SiteHealth {
  readonly #bundles: Bundles;
  readonly #probes = new Probes();
  /** By package id, the stamp with which it last built, or failed to. */
  readonly #builds = new Map<string, { stamp: string | undefined; outcome: Promise<void> }>();
  readonly #failedRequests = new WeakMap<Site, { error: WalnutError; at: number }>();

  constructor(bundles: Bundles) {
    this.#bundles = bundles;
  }

  /** Told how each forwarded request ended: an upstream may take connections, and still answer none. */
  readonly noteRequest = (site: Site, error?: WalnutError): void => {
    if (error === undefined) this.#failedRequests.delete(site);
    else this.#failedRequests.set(site, { error, at: performance.now() });
  };

  /** Cheap enough to call every few seconds, unless it is `thorough`, which trusts no earlier result. */
  async faults(sites: readonly Site[], thorough = false): Promise<Fault[]> {
    const probes = this.#probesFor(sites);
    await (thorough ? this.#probes.refreshAll(probes) : this.#probes.refresh(probes));
    return sites.flatMap((site): Fault[] => {
      const own = folderFault(site) ?? this.#upstreamFault(site);
      const packages = [...site.grants.keys()].flatMap((id) => this.#packageFault(site, id) ?? []);
      return own ? [{ ...own, area: "sites", source: site.source }, ...packages] : packages;
    });
  }

  /** As the last call of `faults` found them. */
  upstreamStates({ content }: Site): { address: string; answers?: boolean; cause?: string }[] | undefined {
    if (content.kind !== "proxy") return undefined;
    return content.upstreams.map((upstream) => {
      // Two sites may trust one address differently.
      const key = JSON.stringify(upstream);
      const cause = this.#probes.failureOf(key);
      return { address: addressOf(upstream), answers: this.#probes.hasResult(key) ? !cause : undefined, cause };
    });
  }

  #probesFor(sites: readonly Site[]): ProbeSet {
    const probes = new Map<string, () => Promise<unknown>>();
    for (const { content, grants } of sites) {
      for (const upstream of upstreamsOf(content)) probes.set(JSON.stringify(upstream), () => connectTo(upstream));
      for (const id of grants.keys()) if (this.#bundles.isInstalled(id)) probes.set(id, () => this.#build(id));
    }
    return probes;
  }

  #build(id: string): Promise<void> {
    const stamp = this.#bundles.stamp(id);
    const last = this.#builds.get(id);
    if (last && last.stamp === stamp) return last.outcome;
    const outcome = this.#bundles.get(id, stamp).then(() => {});
    this.#builds.set(id, { stamp, outcome });
    return outcome;
  }

  #upstreamFault(site: Site): Finding | undefined {
    const states = this.upstreamStates(site);
    const down = states?.filter(({ cause }) => cause) ?? [];
    if (down.length > 0) {
      // The same cause, which must not outlast its fix.
      this.#failedRequests.delete(site);
      const cause = down.map(({ address, cause }) => `cannot connect to ${address}: ${cause}`).join("; ");
      return { level: down.length === states?.length ? "error" : "warn", cause, next: remedyFor(cause) };
    }
    const failed = this.#failedRequests.get(site);
    if (!failed || performance.now() - failed.at > FAILED_REQUEST_COUNTS_FOR) return undefined;
    // An app that ends is told as that, so only its silence is a cause of its own.
    if (!states && failed.error.code !== "E_TIMEOUT") return undefined;
    const next = "see that server's log (its next reply clears this)";
    return { level: "warn", cause: `the last request failed: ${messageOf(failed.error.cause)}`, next };
  }

  #packageFault({ source }: Site, packageId: string): Fault | undefined {
    const about = { level: "error", area: "packages", source, packageId } as const;
    if (!this.#bundles.isInstalled(packageId)) {
      const next = `run "walnut package install ${packageId}", or take it out of "apis"`;
      return { ...about, cause: `the package ${packageId} is not installed`, next };
    }
    const failure = this.#probes.failureOf(packageId);
    if (!failure) return undefined;
    return { ...about, cause: `the package ${packageId} does not build: ${failure}`, next: "mend or update it" };
  }
}
