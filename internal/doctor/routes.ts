import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import { type DoctorParts, findingSchema, type Serving } from "./finding.ts";

export function doctorRoutes(parts: DoctorParts, serving: Serving) {
  return [
    route({
      method: "GET",
      path: "/doctor",
      summary: "Check the database, sites, packages, clock, ports, DNS, CA, disk and sandbox",
      input: keys({}),
      output: v.array(findingSchema),
      handle: async () => (await import("./doctor.ts")).examine(parts, serving),
    }),
  ];
}
