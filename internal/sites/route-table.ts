import { isBelow } from "../base/http/path-readings.ts";
import { isIpAddress, wildcardFor } from "../base/net/hostname.ts";
import { Mounts } from "./mounts.ts";
import { isRegistrable } from "./registrable.ts";
import type { Site } from "./site.ts";

export const PACKAGE_DOORS = ["api", "assets", "webhooks"] as const;
export type PackageDoor = (typeof PACKAGE_DOORS)[number];

/** What answers at a host name. `sites` has the longest mount first. An alias leads to a host and a mount. */
type Route =
  | { door: "pages"; sites: Site[]; mounts: Mounts; onDemand?: true }
  | { door: PackageDoor; sites: Site[] }
  | { door: "alias"; host: string; mount: string }
  | { door: "cloud" | "admin" };

export interface ServedName {
  name: string;
  /** Whether Walnut added the name by itself, so that the owner may not have given it a DNS record. */
  derived: boolean;
  /** `own` is the primary domain and the dashboard. Nothing is known to use a `spare` name yet. */
  use?: "own" | "spare";
  /** The site whose app admitted the name. */
  onDemand?: string;
}

/** The names that only Walnut itself may answer at. */
export function reservedNames(primary: string | undefined, cloudLabel: string): string[] {
  return primary && !isIpAddress(primary) ? [`${cloudLabel}.${primary}`, `api.${cloudLabel}.${primary}`] : [];
}

/** Why a site cannot have a reserved name, and the way out. */
export function nameIsReserved(host: string): string {
  return `${host} is Walnut's own; to free it, move the dashboard with the option cloud-label`;
}

/** At a package door, whose paths are normalised: the site with the longest mount that covers the path. */
export function siteAt(sites: readonly Site[], path: string): Site | undefined {
  return sites.find(({ mount }) => isBelow(path, mount));
}

/** Any package may serve assets or take webhooks, but a grant shows it only for a signed webhook. */
function isUsed(door: PackageDoor, sites: readonly Site[]): boolean {
  if (door === "api") return sites.length > 0;
  const grants = sites.flatMap((site) => [...site.grants.values()]);
  return door === "webhooks" && grants.some(({ webhooks }) => Object.keys(webhooks).length > 0);
}

function redirectsTo({ content }: Site, host: string): boolean {
  return content.kind === "redirect" && content.url.hostname === host;
}

/** Host name to door. Built whole and never changed, so a request sees one consistent version. */
export class RouteTable {
  /** Every name that needs a certificate. */
  readonly names: ServedName[] = [];
  readonly sites: ReadonlyMap<string, Site>;
  /** By site name: a host or an alias that the site cannot have. */
  readonly conflicts = new Map<string, string>();
  /** Those that have the key `on-demand`. */
  readonly onDemandSites: readonly Site[];
  readonly #own: (string | undefined)[];
  /** Whether there is a `cloud.` name, which takes a primary domain. */
  readonly hasCloud: boolean;
  readonly #routes = new Map<string, Route>();

  /** `onDemand` has each admitted name's site. */
  constructor(
    sites: readonly Site[],
    primary: string | undefined,
    cloudLabel: string,
    onDemand: ReadonlyMap<string, string> = new Map(),
  ) {
    const reserved = reservedNames(primary, cloudLabel);
    this.#own = [primary, ...reserved];
    const allowed = sites.filter(({ name, host, source }) => {
      if (reserved.includes(host)) this.conflicts.set(name, `${source}: ${nameIsReserved(host)}`);
      return !reserved.includes(host);
    });
    this.sites = new Map(allowed.map((site) => [site.name, site]));
    const byHost = Map.groupBy(allowed, ({ host }) => host);
    for (const mounted of byHost.values()) mounted.sort((a, b) => b.mount.length - a.mount.length);
    // A wildcard site gets the paths that a host's own sites do not cover.
    const pagesAt = (host: string): Route & { door: "pages" } => {
      const sites = byHost.get(host) ?? [];
      return { door: "pages", sites, mounts: new Mounts([...sites, ...(byHost.get(wildcardFor(host)) ?? [])]) };
    };

    // The first claim to a name wins, so what the owner wrote comes before what is derived from it.
    for (const host of byHost.keys()) this.#claim(host, pagesAt(host), false);
    for (const site of allowed) this.#claimAliases(site, reserved);
    if (primary) this.#claim(primary, pagesAt(primary), false);
    for (const [host, route] of [...this.#routes]) {
      if (isIpAddress(host) || host.startsWith("*.")) continue;
      const mounted = byHost.get(host) ?? [];
      const www = `www.${host}`;
      if (isRegistrable(host) && !mounted.some((site) => redirectsTo(site, www))) {
        this.#claim(www, route.door === "alias" ? route : { door: "alias", host, mount: "" }, true);
      }
      const withApis = mounted.filter((site) => site.grants.size > 0);
      if (withApis.length === 0 && host !== primary) continue;
      for (const door of PACKAGE_DOORS) {
        this.#claim(`${door}.${host}`, { door, sites: withApis }, true, isUsed(door, withApis) ? {} : { use: "spare" });
      }
    }
    const [cloud, admin] = reserved;
    this.hasCloud = cloud !== undefined;
    if (cloud) this.#claim(cloud, { door: "cloud" }, true);
    if (admin) this.#claim(admin, { door: "admin" }, true);
    this.onDemandSites = allowed.filter(({ settings }) => settings["on-demand"]);
    const routes = new Map(
      this.onDemandSites.map(({ name, host }) => [name, { ...pagesAt(host), onDemand: true as const }]),
    );
    for (const [name, site] of onDemand) {
      const route = routes.get(site);
      if (route && !this.route(name)) this.#claim(name, route, true, { use: "spare", onDemand: site });
    }
  }

  route(host: string): Route | undefined {
    return this.#routes.get(host) ?? this.#routes.get(wildcardFor(host));
  }

  #claimAliases({ name, host, mount, source, settings }: Site, reserved: string[]): void {
    for (const alias of new Set(settings.aliases)) {
      if (reserved.includes(alias) || this.#routes.has(alias)) {
        this.conflicts.set(name, `${source}: the alias ${alias} is ignored, because that name is already served`);
      } else this.#claim(alias, { door: "alias", host, mount }, false);
    }
  }

  #claim(name: string, route: Route, derived: boolean, more: Partial<ServedName> = {}): void {
    if (this.#routes.has(name)) return;
    this.#routes.set(name, route);
    this.names.push({ name, derived, ...(this.#own.includes(name) && { use: "own" }), ...more });
  }
}
