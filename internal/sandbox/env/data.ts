import type { Data } from "../types/data.ts";
import { collectionsClient } from "./collection.ts";
import type { HostCall } from "./host-call.ts";
import { transact } from "./transaction.ts";

export function dataClient(host: HostCall): Data {
  const { collection, personal } = collectionsClient(host);
  return {
    collection,
    personal,
    transaction: (work) => transact(host, work),
    preferences: {
      get: () => host.value("data.getPreferences", null),
      set: (changes) => host.value("data.setPreferences", { changes }),
    },
    config: () => host.value("data.config", null),
  };
}
