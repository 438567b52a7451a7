import * as v from "valibot";
import { size } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";

export const data = capability({
  summary: "keep documents of its own",
  grant: { quota: v.optional(size, "1GB"), scan: count(100_000), transaction: count(1000) },
  host: async (parts) => (await import("./host.ts")).dataMethods(parts.store),
});
