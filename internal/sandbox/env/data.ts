import type { Data } from "../types/data.ts";
import type { HostCall } from "./host-call.ts";

export function dataClient(host: HostCall): Data {
  return {
    collection: (collection) => ({
      create: (document) => host.value("data.create", { collection, document }),
      get: (id) => host.value("data.get", { collection, id }),
      find: (where, options) => host.value("data.find", { collection, where, options }),
      save: (document) => host.value("data.save", { collection, document }),
      destroy: (id) => host.value("data.destroy", { collection, id }),
    }),
  };
}
