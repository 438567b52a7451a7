import { capability, count } from "../capability.ts";

export const keys = capability({
  summary: "sign and encrypt with keys of its own",
  grant: { quota: count(100) },
  host: async (parts) => (await import("./host.ts")).keysMethods(parts.store.packageKeys),
});
