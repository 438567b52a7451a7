import { capability, count } from "../capability.ts";

export const channels = capability({
  summary: "send live updates to open pages",
  grant: { quota: count(60_000), listeners: count(10_000) },
  host: async (parts) => (await import("./host.ts")).channelsMethods(parts.broadcast),
});
