import * as v from "valibot";
import { size } from "../../config/fields.ts";
import { capability, count } from "../capability.ts";

export const files = capability({
  summary: "keep files of its own",
  grant: { quota: v.optional(size, "5GB"), count: count(100_000) },
  host: async (parts) => (await import("./host.ts")).filesMethods(parts.store.files, parts.blobs),
});
