import type { Channels } from "../types/channels.ts";
import type { HostCall } from "./host-call.ts";

/** Carries the names through a framework's middleware. It is random, so headers copied from elsewhere never hold it. */
export const CHANNELS_HEADER = `x-walnut-channels-${crypto.randomUUID()}`;

export function channelsClient(host: HostCall): Channels {
  return {
    publish: (channel, value) => host.value("channels.publish", { channel, value }),
    async respond(channels) {
      await host.value("channels.respond", { channels });
      const names = encodeURIComponent(JSON.stringify(channels));
      return new Response(null, { headers: { "content-type": "text/event-stream", [CHANNELS_HEADER]: names } });
    },
  };
}
