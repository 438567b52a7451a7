import { WalnutError } from "../base/errors.ts";
import { folded, isBelow, normalisedPath, readingsAsUrl } from "../base/http/path-readings.ts";
import type { Site } from "./site.ts";

/** The pages sites that share a host. */
export class Mounts<Mounted extends Pick<Site, "mount"> = Site> {
  readonly #mounts: { site: Mounted; exact: string; loose: string }[];

  /** Of two sites that cover a path, the earlier wins. */
  constructor(sites: readonly Mounted[]) {
    this.#mounts = sites.map((site) => {
      const exact = normalisedPath(site.mount);
      return { site, exact, loose: folded(exact) };
    });
  }

  /** The site of every reading. Throws if they differ, as one site's upstream could then serve another's path. */
  siteFor(path: { readonly readings: readonly string[] }): Mounted | undefined {
    const first = this.#mounts[0];
    if (!first || first.exact === "") return first?.site;
    const [site, ...others] = path.readings.map((reading) => this.#siteAt(reading));
    if (others.every((other) => other === site)) return site;
    throw new WalnutError("E_BAD_PATH", "the path could belong to two sites; write it without %2F, %5C or ;");
  }

  some(test: (site: Mounted) => boolean): boolean {
    return this.#mounts.some(({ site }) => test(site));
  }

  #siteAt(reading: string): Mounted | undefined {
    const path = folded(reading);
    const found = this.#mounts.find(({ loose }) => isBelow(path, loose));
    // Mounts that differ only in letter case each keep their own spelling.
    const twin = this.#mounts.find(({ loose, exact }) => loose === found?.loose && isBelow(reading, exact));
    return (twin ?? found)?.site;
  }
}

/** Throws if `site`'s upstream could take a path such as `//x/admin` for that of a private site on the same host. */
export function refuseDisguised(path: string, site: Site, mounts: Mounts): void {
  for (const reading of readingsAsUrl(path)) {
    const other = mounts.siteFor({ readings: [reading] });
    if (other && other.mount.length > site.mount.length && (other.closed ?? other.settings.access)) {
      throw new WalnutError("E_BAD_PATH", "the path could belong to two sites; start it with one slash");
    }
  }
}

/** A path that `siteFor` gave to this mount, with the mount in its own spelling and the rest as it was sent. */
export function respelt(path: string, mount: string): string {
  if (isBelow(path, mount)) return path;
  const depth = mount.split("/").length - 1;
  return mount + path.replace(new RegExp(`^(?:/+[^/]+){${depth}}`), "");
}
