import * as v from "valibot";
import { route } from "../admin/route.ts";
import { WalnutError } from "../base/errors.ts";
import { keys } from "../base/validate.ts";
import { networkState } from "../monitoring/network.ts";
import type { AddressUpdater } from "./updater.ts";

/** `updater` gives undefined while the option is not set. */
export function dynamicDnsRoutes(updater: () => Promise<AddressUpdater> | undefined) {
  return [
    route({
      method: "POST",
      path: "/dynamic-dns/update",
      summary: "Point the names of dynamic-dns at this machine's address now",
      input: keys({}),
      output: v.array(networkState),
      async handle() {
        const states = await (await updater())?.update();
        if (states?.length) return states;
        const missing = states ? 'run "walnut setup", or give "dynamic-dns" its "names"' : 'set "dynamic-dns"';
        throw new WalnutError("E_NOT_CONFIGURED", `there are no names to update; ${missing} in walnut.yml`);
      },
    }),
  ];
}
