import { DAY } from "../base/clock.ts";
import { WalnutError } from "../base/errors.ts";
import type { Store } from "../store/store.ts";
import { type Caller, requireCapability } from "./capability.ts";
import type { CapabilityName } from "./registry.ts";

type WithQuota = {
  [Name in CapabilityName]: Caller["grant"][Name] extends { quota: number } ? Name : never;
}[CapabilityName];

/** Takes from a caller's quota, or throws E_QUOTA and takes nothing. */
type Spend = (caller: Caller, amount?: number) => Promise<void>;

/** The quota of a capability that is counted by the day, for each site and package. */
export function dailyQuota(counters: Store["counters"], capability: WithQuota, unit: string): Spend {
  return async (caller, amount = 1) => {
    const { site, packageId, grant } = caller;
    const name = `${capability} ${site.name} ${packageId}`;
    const { quota } = grant[capability];
    counters.expectMany();
    const { count, resetsAt } = await counters.add(name, DAY, amount);
    // This is the last wait before something leaves the machine.
    requireCapability(caller, capability);
    if (count <= quota) return;
    await counters.add(name, DAY, -amount);
    throw new WalnutError(
      "E_QUOTA",
      `${packageId} would pass its ${capability} quota of ${quota} ${unit} a day; ` +
        `wait until ${new Date(resetsAt).toISOString()}, or raise ${capability}.quota in ${site.source}`,
    );
  };
}
