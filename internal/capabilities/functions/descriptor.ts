import * as v from "valibot";
import { commaListOf } from "../../base/validate.ts";
import { packageId } from "../../config/package-id.ts";
import { capability, count } from "../capability.ts";

export const functions = capability({
  summary: "call the packages that the grant lists",
  grant: { packages: v.nullish(commaListOf(packageId), []), quota: count(60_000) },
  host: async (parts) => (await import("./host.ts")).functionsMethods(parts.runFunction),
});
