import { WalnutError } from "../base/errors.ts";
import { type Caller, type HostParts, type Methods, requireCapability, WithBody } from "../capabilities/capability.ts";
import { CAPABILITIES, type CapabilityName } from "../capabilities/registry.ts";
import type { Payload } from "../sandbox/channel.ts";

/** `name` is the guest's, such as `data.get`. */
export type ServeCapability = (caller: Caller, name: string, input: unknown, body: Payload["body"]) => Promise<Payload>;

/** The one gate between a guest and a capability. */
export function capabilityServer(parts: HostParts): ServeCapability {
  const hosts: Partial<Record<CapabilityName, Promise<Methods>>> = {};
  return async (caller, name, input, body) => {
    const [wanted = "", method = ""] = name.slice(0, 100).split(".", 2);
    const granted = requireCapability(caller, wanted);
    hosts[granted] ??= CAPABILITIES[granted].host(parts);
    const methods = await hosts[granted];
    const run = Object.hasOwn(methods, method) ? methods[method] : undefined;
    if (!run) throw new WalnutError("E_NOT_FOUND", `"${wanted}" has no method "${method}"`);
    const result = await run(caller, input, body);
    return result instanceof WithBody ? result : { value: result };
  };
}
