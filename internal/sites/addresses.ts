import type { SiteName } from "../config/site-name.ts";
import type { PackageDoor } from "./route-table.ts";
import type { Site } from "./site.ts";

/** The URLs at which the outside world reaches this Walnut. */
export class Addresses {
  /** Only `walnut dev` uses http. */
  scheme: "https" | "http" = "https";
  ownPort = 443;
  /** Visitors to a name that a relay passes on come to its port. */
  relayPortFor: (host: string) => number | undefined = () => undefined;
  /** Unset until setup. */
  primary: string | undefined;

  constructor(readonly cloudLabel: string) {}

  #portFor(host: string): number {
    return this.relayPortFor(host) ?? this.ownPort;
  }

  get cloudHost(): string {
    return `${this.cloudLabel}.${this.primary}`;
  }

  origin(host: string, port = this.#portFor(host)): string {
    if (this.scheme === "https") return `https://${host}${port === 443 ? "" : `:${port}`}`;
    // `walnut dev` has one port, and every name ends in .localhost.
    return `http://${host.replace(/(?:^|\.)localhost$|$/, (end) => end || ".localhost")}:${this.ownPort}`;
  }

  /** Under `walnut dev` any port counts, so that a front end's own dev server can stand in for the site's pages. */
  isOriginOf({ host, settings }: Site, origin: string): boolean {
    const own = this.origin(host, settings.port);
    if (this.scheme === "https") return origin === own;
    return origin.replace(/:\d+$/, "") === own.replace(/:\d+$/, "");
  }

  /** The origin of the dashboard and of sign-in, which is also the `iss` of tokens. */
  cloud(): string {
    return this.origin(this.cloudHost);
  }

  /** The name that passkeys belong to. */
  get passkeyHost(): string {
    return new URL(this.cloud()).hostname;
  }

  site({ host, mount, settings }: SiteName & Partial<Pick<Site, "settings">>): string {
    return `${this.origin(host, settings?.port)}${mount}/`;
  }

  /** The port of a site's own, if it has one. */
  extraPort({ host, settings: { port } }: Site): number | undefined {
    return this.scheme === "https" && port !== this.ownPort && port !== this.#portFor(host) ? port : undefined;
  }

  /** Where a package's paths begin, with no final slash. */
  door({ host, mount }: SiteName, door: PackageDoor, packageId: string): string {
    return `${this.origin(`${door}.${host}`)}${mount}/${door}/${packageId}`;
  }
}
