import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { messageOf } from "../../base/errors.ts";
import { readManifest } from "../../capabilities/manifest.ts";
import type { Layout } from "../../config/layout.ts";
import { isPackageId } from "../../config/package-id.ts";
import type { Sites } from "../../sites/sites.ts";
import type { InstallStore } from "../../store/installs.ts";
import { shownUrl } from "./source.ts";

/** The two folders of packages/ in which a package can have a part. */
export const PARTS = ["rest", "pages"] as const;
export type Part = (typeof PARTS)[number];

/** Holds the version of each package that was last replaced, laid out as packages/ is. */
export function previousFolder({ rest }: Layout): string {
  return join(dirname(rest), "previous");
}

export interface ListedPackage {
  id: string;
  parts: Part[];
  version?: string;
  description?: string;
  /** The capabilities that it asks for. */
  wants: string[];
  /** The sites that grant or serve it. */
  sites: string[];
  /** A name or URL, "upload", or unset for a package that was put in place by hand. */
  source?: string;
  keyId?: string;
  problem?: string;
  canRollBack?: boolean;
}

/** What stands in packages/, however it came there. */
export class Catalogue {
  readonly #layout: Layout;
  readonly #sites: Sites;
  readonly #installs: InstallStore;

  constructor(layout: Layout, sites: Sites, installs: InstallStore) {
    this.#layout = layout;
    this.#sites = sites;
    this.#installs = installs;
  }

  ids(): string[] {
    const names = PARTS.flatMap((part) => (existsSync(this.#layout[part]) ? readdirSync(this.#layout[part]) : []));
    return [...new Set(names.filter(isPackageId))].sort();
  }

  list(): Promise<ListedPackage[]> {
    return Promise.all(this.ids().map((id) => this.describe(id)));
  }

  /** One that is not installed has no parts. */
  async describe(id: string): Promise<ListedPackage> {
    const install = await this.#installs.get(id);
    const parts = PARTS.filter((part) => existsSync(join(this.#layout[part], id)));
    const sites = [...this.#sites.table.sites.values()]
      .filter(({ grants, settings }) => grants.has(id) || settings.pages === id)
      .map(({ name }) => name);
    const source = install && shownUrl(install.source ?? "upload");
    const kept = PARTS.some((part) => existsSync(join(previousFolder(this.#layout), part, id)));
    const known = { id, parts, sites, source, keyId: install?.keyId, canRollBack: kept || undefined };
    try {
      const { version, description, walnut } = readManifest(join(this.#layout[parts[0] ?? "rest"], id));
      return { ...known, version: install?.version ?? version, description, wants: walnut.capabilities };
    } catch (error) {
      return { ...known, wants: [], problem: messageOf(error) };
    }
  }
}
