import * as v from "valibot";
import { keys } from "../../base/validate.ts";
import { type Catalogue, PARTS } from "../../packages/install/catalogue.ts";
import { type AdminRoute, route } from "../route.ts";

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
});

export function packageRoutes({ catalogue }: { catalogue: Catalogue }): AdminRoute[] {
  return [
    route({
      method: "GET",
      path: "/packages",
      summary: "List the installed packages",
      input: keys({}),
      output: v.array(listed),
      handle: () => catalogue.list(),
    }),
  ];
}
