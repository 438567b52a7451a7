import type { Channel } from "../channel.ts";
import type { Invocation, Start } from "../protocol.ts";
import type { Events } from "../types/events.ts";
import type { Env } from "../types/index.ts";
import { channelsClient } from "./channels.ts";
import { dataClient } from "./data.ts";
import { filesClient } from "./files.ts";
import { HostCall } from "./host-call.ts";
import { keysClient } from "./keys.ts";
import { outsideClients } from "./outside.ts";

function eventsClient(host: HostCall): Events {
  return {
    schedule: (name, options) => host.value("events.schedule", { name, options }),
    get: (id) => host.value("events.get", { id }),
    list: (options) => host.value("events.list", { options }),
    cancel: (id) => host.value("events.cancel", { id }),
  };
}

/** Every capability is present. The host refuses the calls of one that was not granted. */
export function createEnv(start: Start, { ticket, user }: Invocation, channel: Channel): Env {
  const { site, packageId, apiUrlPrefix, config } = start;
  const host = new HostCall(channel, ticket);
  const outside = outsideClients(host);
  return {
    site,
    packageId,
    apiUrlPrefix,
    config,
    user,
    data: dataClient(host),
    files: filesClient(host),
    events: eventsClient(host),
    channels: channelsClient(host),
    functions: { call: (packageId, name, input) => host.value("functions.call", { packageId, name, input }) },
    keys: keysClient(host),
    // Named one by one, as a spread costs more than all the rest.
    email: outside.email,
    tel: outside.tel,
    payments: outside.payments,
    fetch: outside.fetch,
    parseBody: outside.parseBody,
  };
}
