import { WalnutError } from "../base/errors.ts";
import { type Caller, type Capabilities, requireCapability, WithBody } from "../capabilities/capability.ts";
import type { Parcel } from "../sandbox/channel.ts";

/** The one gate between a guest and a capability. `name` is the guest's, such as `data.get`. */
export async function serveCapability(
  capabilities: Capabilities,
  caller: Caller,
  name: string,
  input: unknown,
  body: Parcel["body"],
): Promise<Parcel> {
  const [wanted = "", method = ""] = name.slice(0, 100).split(".", 2);
  const capability = capabilities[requireCapability(caller, wanted)] ?? {};
  const run = Object.hasOwn(capability, method) ? capability[method] : undefined;
  if (!run) throw new WalnutError("E_NOT_FOUND", `"${wanted}" has no method "${method}"`);
  const result = await run(caller, input, body);
  return result instanceof WithBody ? result : { value: result };
}
