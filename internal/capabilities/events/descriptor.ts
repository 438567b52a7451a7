import { capability, count } from "../capability.ts";

export const events = capability({
  summary: "run scheduled jobs",
  grant: { quota: count(10_000) },
  host: async (parts) => (await import("./host.ts")).eventsMethods(parts.store.jobs, parts.jobScheduled),
});
