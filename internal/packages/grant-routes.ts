import { existsSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { suggestion } from "../base/text.ts";
import { keys, oneOf } from "../base/validate.ts";
import { readManifest } from "../capabilities/manifest.ts";
import { CAPABILITY_NAMES, type CapabilityName } from "../capabilities/registry.ts";
import { text } from "../config/fields.ts";
import type { Layout } from "../config/layout.ts";
import { packageId } from "../config/package-id.ts";
import type { SiteName } from "../config/site-name.ts";
import type { Addresses } from "../sites/addresses.ts";
import { removeGrant, setGrant } from "../sites/grant-edits.ts";
import type { SiteFiles } from "../sites/site-files.ts";
import type { Sites } from "../sites/sites.ts";

const capabilities = v.array(oneOf(CAPABILITY_NAMES));
const target = { name: text, id: packageId };
const grant = v.object({ site: v.string(), packageId: v.string(), allow: capabilities, wants: capabilities });
const review = v.object({ ...grant.entries, granted: v.boolean(), url: v.string() });

type GrantReview = v.InferOutput<typeof review>;

interface Parts {
  layout: Layout;
  sites: Sites;
  siteFiles: SiteFiles;
  addresses: Addresses;
  /** Tells the other processes that a site file has changed. */
  announce(): Promise<void>;
}

export function grantRoutes({ layout, sites, siteFiles, addresses, announce }: Parts) {
  function wantsOf(id: string): CapabilityName[] {
    const folder = join(layout.rest, id);
    if (!existsSync(folder)) throw new WalnutError("E_NOT_FOUND", `${id} is not installed in packages/rest/`);
    return readManifest(folder).walnut.capabilities;
  }

  /** A mistyped name must not become a new site, with certificates ordered for it. */
  function existingSite(typed: string): SiteName {
    sites.refresh();
    const { name, file, folder } = siteFiles.read(typed);
    if (file || folder || name.name === addresses.primary) return name;
    const hint = suggestion(name.name, [...sites.table.sites.keys()]);
    throw new WalnutError("E_NOT_FOUND", `there is no site "${name.name}"${hint}`);
  }

  function reviewOf(typed: string, id: string): GrantReview {
    const site = existingSite(typed);
    const held = sites.table.sites.get(site.name)?.grants.get(id);
    const url = addresses.door(site, "api", id);
    return { site: site.name, packageId: id, allow: held?.allow ?? [], wants: wantsOf(id), granted: !!held, url };
  }

  return [
    route({
      method: "GET",
      path: "/grants",
      summary: "List what each site allows each package, beside what the package asks for",
      input: keys({}),
      output: v.array(grant),
      async handle() {
        sites.refresh();
        return [...sites.table.sites.values()].flatMap(({ name, grants }) =>
          [...grants].map(([id, { allow }]) => {
            try {
              return { site: name, packageId: id, allow, wants: wantsOf(id) };
            } catch {
              // The grant of a missing or broken package must still be listed, so that it can be removed.
              return { site: name, packageId: id, allow, wants: [] };
            }
          }),
        );
      },
    }),
    route({
      method: "GET",
      path: "/sites/:name/grants/:id",
      summary: "Show what an installed package asks for, and what a site allows it",
      input: keys(target),
      output: review,
      handle: async ({ name, id }) => reviewOf(name, id),
    }),
    route({
      method: "PUT",
      path: "/sites/:name/grants/:id",
      summary: "Grant a package on a site, by editing the site's file",
      input: keys({ ...target, allow: capabilities, hosts: v.optional(v.array(text), []) }),
      output: review,
      async handle({ name, id, allow, hosts }) {
        const { site } = reviewOf(name, id);
        siteFiles.edit(site, (document) => setGrant(document, id, [...new Set(allow)], hosts));
        await announce();
        return reviewOf(site, id);
      },
    }),
    route({
      method: "DELETE",
      path: "/sites/:name/grants/:id",
      summary: "Take a package off a site. Its data is kept",
      input: keys(target),
      output: v.object({ site: v.string(), packageId: v.string() }),
      async handle({ name, id }) {
        const site = existingSite(name).name;
        siteFiles.edit(site, (document) => {
          if (!removeGrant(document, id)) throw new WalnutError("E_NOT_FOUND", `${site} has not granted ${id}`);
        });
        await announce();
        return { site, packageId: id };
      },
    }),
  ];
}
