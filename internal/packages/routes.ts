import * as v from "valibot";
import { route, uploadOf } from "../admin/route.ts";
import { log } from "../base/log.ts";
import { keys } from "../base/validate.ts";
import { text, toggle, urlWith } from "../config/fields.ts";
import { packageId } from "../config/package-id.ts";
import { type Catalogue, PARTS } from "./install/catalogue.ts";
import type { Installer, Outcome } from "./install/installer.ts";
import { digestSchema } from "./install/source.ts";

const listed = v.object({
  id: v.string(),
  parts: v.array(v.picklist(PARTS)),
  version: v.optional(v.string()),
  description: v.optional(v.string()),
  wants: v.array(v.string()),
  sites: v.array(v.string()),
  source: v.optional(v.string()),
  keyId: v.optional(v.string()),
  problem: v.optional(v.string()),
  canRollBack: v.optional(v.boolean()),
});

const outcome = v.object({
  ...v.pick(listed, ["id", "version", "wants", "keyId"]).entries,
  change: v.picklist(["installed", "replaced", "none"]),
  previousVersion: v.optional(v.string()),
  parts: v.array(v.string()),
  newlyWants: v.array(v.string()),
  license: v.optional(v.string()),
  isNewKey: v.optional(v.boolean()),
  warning: v.optional(v.string()),
});

const flag = v.optional(toggle);
const placing = { as: v.optional(packageId), force: flag, dryRun: flag };
const terms = {
  from: v.optional(urlWith("https")),
  paymentToken: v.optional(text),
  allowUnsigned: flag,
  trustKey: v.optional(text),
  digest: v.optional(digestSchema),
  pingback: flag,
};

interface Parts {
  catalogue: Catalogue;
  installer(): Promise<Installer>;
  /** Tells every process that a package's files have changed. */
  announce(): Promise<void>;
}

export function packageRoutes({ catalogue, installer, announce }: Parts) {
  async function announced(result: Outcome, { dryRun }: { dryRun?: boolean }): Promise<Outcome> {
    const { id, change, version, keyId } = result;
    if (change === "none" || dryRun) return result;
    await announce();
    log.info(`${change} a package`, { package: id, version, key: keyId });
    return result;
  }

  return [
    route({
      method: "GET",
      path: "/packages",
      summary: "List the installed packages",
      input: keys({}),
      output: v.array(listed),
      handle: () => catalogue.list(),
    }),
    route({
      method: "POST",
      path: "/packages",
      summary: "Install a package by name, URL or git URL",
      input: keys({ source: text, ...placing, ...terms }),
      output: outcome,
      handle: async ({ source, ...wanted }) => announced(await (await installer()).install(source, wanted), wanted),
    }),
    route({
      method: "POST",
      path: "/packages/upload",
      summary: "Install a package from a tar, tar.gz or zip",
      upload: "application/octet-stream",
      input: keys({ ...placing, folder: v.optional(text), file: v.optional(text) }),
      output: outcome,
      handle: async (wanted, { request }) =>
        announced(await (await installer()).upload(uploadOf(request), wanted), wanted),
    }),
    route({
      method: "POST",
      path: "/packages/:id/update",
      summary: "Install a package's newest version from where it came",
      input: keys({ id: packageId, dryRun: flag, ...terms }),
      output: outcome,
      handle: async ({ id, ...wanted }) => announced(await (await installer()).update(id, wanted), wanted),
    }),
    route({
      method: "GET",
      path: "/packages/:id",
      summary: "Describe a package; one that is not installed has no parts",
      scope: "package",
      input: keys({ id: packageId }),
      output: listed,
      handle: ({ id }) => catalogue.describe(id),
    }),
    route({
      method: "POST",
      path: "/packages/:id/deploy",
      summary: "Replace a package with a tar, tar.gz or zip, and keep the version before",
      scope: "package",
      upload: "application/octet-stream",
      input: keys({ id: packageId, force: flag }),
      output: outcome,
      handle: async ({ id, force }, { request }) =>
        announced(await (await installer()).upload(uploadOf(request), { as: id, force }), {}),
    }),
    route({
      method: "POST",
      path: "/packages/:id/rollback",
      summary: "Return a package to the version that it replaced",
      scope: "package",
      input: keys({ id: packageId }),
      output: outcome,
      handle: async ({ id }) => announced(await (await installer()).rollback(id), {}),
    }),
    route({
      method: "DELETE",
      path: "/packages/:id",
      summary: "Remove a package, and with purge its data",
      input: keys({ id: packageId, purge: flag, force: flag }),
      output: listed,
      async handle({ id, ...wanted }) {
        const removed = await (await installer()).remove(id, wanted);
        log.info("removed a package", { package: id, purge: wanted.purge });
        return removed;
      },
    }),
  ];
}
