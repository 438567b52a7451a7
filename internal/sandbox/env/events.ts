import type { Events } from "../types/events.ts";
import type { HostCall } from "./host-call.ts";

export function eventsClient(host: HostCall): Events {
  return {
    schedule: (name, options) => host.value("events.schedule", { name, options }),
    get: (id) => host.value("events.get", { id }),
    list: (options) => host.value("events.list", { options }),
    cancel: (id) => host.value("events.cancel", { id }),
  };
}
