import { existsSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import * as v from "valibot";
import { route } from "../admin/route.ts";
import { writeAtomically } from "../base/disk/atomic-write.ts";
import { stageIn } from "../base/disk/staging.ts";
import { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import { toggle } from "../config/fields.ts";
import type { Layout } from "../config/layout.ts";
import type { Options } from "../config/options.ts";
import { readConfigText } from "../config/yaml-file.ts";

const place = v.pipe(
  v.string(),
  v.regex(/^(?:sites|apps|packages\/(?:pages|rest))\/[^./\0][^/\0]*$/, "must be a folder of sites, apps or packages"),
);

/** Adds the option to walnut.yml, and keeps its comments. */
async function addDnsOption({ root, config }: Layout, dns: { module: string }): Promise<void> {
  if (!existsSync(resolve(root, dns.module))) {
    throw new WalnutError("E_NOT_FOUND", `there is no ${dns.module}; install it, and import again`);
  }
  const document = (await import("yaml")).parseDocument(existsSync(config) ? readConfigText(config, "walnut.yml") : "");
  if (document.errors.length > 0 || document.has("dns")) {
    throw new WalnutError("E_CONFLICT", 'walnut.yml has a mistake; run "walnut check", and import again');
  }
  document.set("dns", { provider: "module", ...dns });
  writeAtomically(config, document.toString({ lineWidth: 0 }), statSync(config, { throwIfNoEntry: false })?.mode);
}

export function importRoutes(layout: Layout, options: Pick<Options, "dns">, reload: () => Promise<void>) {
  return [
    route({
      method: "POST",
      path: "/import/folder",
      summary: "Add a folder to the root, whole or not at all. With file, the archive holds one file of that name",
      localOnly: true,
      upload: "application/gzip",
      input: keys({ to: place, file: v.optional(toggle, false) }),
      output: v.object({ files: v.number(), bytes: v.number() }),
      async handle({ to, file }, { request }) {
        const target = join(layout.root, to);
        if (existsSync(target)) throw new WalnutError("E_CONFLICT", `${to} exists already; move it away first`);
        const { unpackOwnArchive } = await import("../backup/scratch.ts");
        await using staging = await stageIn(dirname(target));
        const staged = join(staging.path, "folder");
        const unpacked = await unpackOwnArchive(request.body ?? new ReadableStream(), staged);
        renameSync(file ? join(staged, basename(to)) : staged, target);
        await reload();
        return unpacked;
      },
    }),
    route({
      method: "POST",
      path: "/import/dns",
      summary: "Make a Greenlock plugin the dns option in walnut.yml",
      localOnly: true,
      input: keys({ module: v.string(), options: v.record(v.string(), v.unknown()) }),
      output: v.object({ module: v.string() }),
      async handle(plugin) {
        if (options.dns) throw new WalnutError("E_CONFLICT", 'the "dns" option is set already');
        await addDnsOption(layout, plugin);
        await reload();
        return { module: plugin.module };
      },
    }),
  ];
}
