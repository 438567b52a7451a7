import * as v from "valibot";
import { VERSION } from "../../base/own-binary.ts";
import { keys } from "../../base/validate.ts";
import { type CertificateStatus, certificateStatus } from "../../certs/status.ts";
import type { Layout } from "../../config/layout.ts";
import type { Packages } from "../../packages/packages.ts";
import type { Addresses } from "../../sites/addresses.ts";
import type { Sites } from "../../sites/sites.ts";
import { type AdminRoute, route } from "../route.ts";

const status = v.object({
  version: v.string(),
  root: v.string(),
  running: v.boolean(),
  configured: v.boolean(),
  domain: v.optional(v.string()),
  sites: v.array(v.object({ name: v.string(), url: v.string(), apis: v.array(v.string()) })),
  certificates: v.array(certificateStatus),
  packages: v.array(
    v.object({
      site: v.string(),
      packageId: v.string(),
      running: v.boolean(),
      memory: v.optional(v.number()),
      problem: v.optional(v.string()),
    }),
  ),
  problems: v.array(v.string()),
});

export type Status = v.InferOutput<typeof status>;

interface Parts {
  running: boolean;
  layout: Layout;
  addresses: Addresses;
  sites: Sites;
  certificates: { list(): CertificateStatus[] };
  packages: Pick<Packages, "list">;
  /** The mistakes in walnut.yml and the site files, as they are now. */
  problems(): Promise<string[]>;
}

export function statusRoutes({
  running,
  layout,
  addresses,
  sites,
  certificates,
  packages,
  problems,
}: Parts): AdminRoute[] {
  return [
    route({
      method: "GET",
      path: "/status",
      summary: "Show what is served, and what needs attention",
      input: keys({}),
      output: status,
      handle: async () => ({
        problems: await problems(),
        version: VERSION,
        root: layout.root,
        running,
        configured: addresses.primary !== undefined,
        domain: addresses.primary,
        sites: [...sites.table.sites.values()].map((site) => ({
          name: site.name,
          url: addresses.site(site),
          apis: [...site.grants.keys()],
        })),
        certificates: certificates.list(),
        packages: packages.list(),
      }),
    }),
  ];
}
