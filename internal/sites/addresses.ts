import type { PackageDoor } from "./route-table.ts";
import type { SiteName } from "./site-name.ts";

/** The URLs at which the outside world reaches this Walnut. */
export class Addresses {
  /** Only `walnut dev` uses http. */
  scheme: "https" | "http" = "https";
  port = 443;
  /** Unset until setup. */
  primary: string | undefined;

  origin(host: string): string {
    const usual = this.port === (this.scheme === "https" ? 443 : 80);
    return `${this.scheme}://${host}${usual ? "" : `:${this.port}`}`;
  }

  /** The origin of the dashboard and of sign-in, which is also the `iss` of tokens. */
  cloud(): string {
    return this.origin(`cloud.${this.primary}`);
  }

  site({ host, mount }: SiteName): string {
    return `${this.origin(host)}${mount}/`;
  }

  /** Where a package's paths begin, with no final slash. */
  door({ host, mount }: SiteName, door: PackageDoor, packageId: string): string {
    return `${this.origin(`${door}.${host}`)}${mount}/${door}/${packageId}`;
  }
}
