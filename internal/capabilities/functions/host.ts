import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { MAX_JSON_BYTES } from "../../base/http/request-body.ts";
import { keys } from "../../base/validate.ts";
import { packageId } from "../../config/package-id.ts";
import { type HostParts, type Methods, method } from "../capability.ts";
import { minuteQuota } from "../minute-quota.ts";
import { boundedJson, name } from "../scope.ts";

const MAX_DEPTH = 8;

export function functionsMethods(run: HostParts["runFunction"]): Methods {
  const spend = minuteQuota("functions", "calls");
  return {
    call: method(keys({ packageId, name, input: v.optional(v.unknown()) }), async (caller, call) => {
      const { site, grant, depth = 0 } = caller;
      if (!grant.functions.packages.includes(call.packageId)) {
        const advice = `add it to functions.packages in ${site.source}`;
        throw new WalnutError("E_NOT_GRANTED", `${caller.packageId} may not call ${call.packageId}; ${advice}`);
      }
      if (depth >= MAX_DEPTH) {
        throw new WalnutError("E_TOO_LARGE", `functions call each other deeper than the limit of ${MAX_DEPTH} levels`);
      }
      boundedJson(call.input, "the input", MAX_JSON_BYTES);
      spend(caller);
      return run(caller, call.packageId, call.name, call.input);
    }),
  };
}
