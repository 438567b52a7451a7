import { resolve } from "node:path";
import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import type { Layout } from "../config/layout.ts";
import type { Sites } from "../sites/sites.ts";
import type { Store } from "../store/store.ts";

export function backupRoutes(layout: Layout, store: Store, sites: Sites) {
  return [
    route({
      method: "GET",
      path: "/backup",
      summary: "Make a backup of the whole installation",
      localOnly: true,
      download: "application/gzip",
      input: keys({}),
      output: v.unknown(),
      async handle() {
        const { streamBackup } = await import("./backup.ts");
        return new Response(await streamBackup(layout, store), { headers: { "content-type": "application/gzip" } });
      },
    }),
    route({
      method: "GET",
      path: "/backup/left-out",
      summary: "List the sites' folders that a backup does not hold, since they lie outside the root",
      localOnly: true,
      input: keys({}),
      output: v.array(v.string()),
      async handle() {
        const { leftOut } = await import("./backup.ts");
        sites.refresh();
        const folders = [...sites.table.sites.values()].flatMap(({ content, grants }) => [
          ...("path" in content ? [content.path] : []),
          ...[...grants.keys()].map((id) => resolve(layout.rest, id)),
        ]);
        return leftOut(layout, folders);
      },
    }),
  ];
}
