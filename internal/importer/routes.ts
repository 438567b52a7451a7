import { existsSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import * as v from "valibot";
import { route } from "../admin/route.ts";
import { stageIn } from "../base/disk/staging.ts";
import { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import type { Layout } from "../config/layout.ts";

const place = v.pipe(
  v.string(),
  v.regex(/^(?:sites|apps|packages\/(?:pages|rest))\/[^./\0][^/\0]*$/, "must be a folder of sites, apps or packages"),
);

export function importRoutes(layout: Layout, sitesChanged: () => Promise<void>) {
  return [
    route({
      method: "POST",
      path: "/import/folder",
      summary: "Add a folder to the root, whole or not at all",
      localOnly: true,
      upload: "application/gzip",
      input: keys({ to: place }),
      output: v.object({ files: v.number(), bytes: v.number() }),
      async handle({ to }, { request }) {
        const target = join(layout.root, to);
        if (existsSync(target)) throw new WalnutError("E_CONFLICT", `${to} exists already; move it away first`);
        const { unpackOwnArchive } = await import("../backup/scratch.ts");
        await using staging = await stageIn(dirname(target));
        const staged = join(staging.path, "folder");
        const unpacked = await unpackOwnArchive(request.body ?? new ReadableStream(), staged);
        renameSync(staged, target);
        await sitesChanged();
        return unpacked;
      },
    }),
  ];
}
