import * as v from "valibot";
import { keys } from "../../base/validate.ts";
import { type HostParts, type Methods, method } from "../capability.ts";
import { minuteQuota } from "../minute-quota.ts";
import { scopeOf } from "../scope.ts";
import { encodeEvent } from "./event.ts";
import { channelName, channelNames } from "./names.ts";

export function channelsMethods(broadcast: HostParts["broadcast"]): Methods {
  const spend = minuteQuota("channels", "events");
  return {
    publish: method(keys({ channel: channelName, value: v.optional(v.unknown()) }), (caller, { channel, value }) => {
      const event = encodeEvent(scopeOf(caller), channel, value);
      spend(caller);
      return broadcast(event);
    }),
    // It only checks the grant and the names. The stream opens when the package's reply reaches the door.
    respond: method(keys({ channels: channelNames }), async () => {}),
  };
}
