import * as v from "valibot";
import { MINUTE } from "../../base/clock.ts";
import { WalnutError } from "../../base/errors.ts";
import { MAX_JSON_BYTES } from "../../base/http/request-body.ts";
import { keys } from "../../base/validate.ts";
import { packageId } from "../../config/package-id.ts";
import { type Caller, type HostParts, type Methods, method } from "../capability.ts";
import { boundedJson, name, overQuota, scopeOf } from "../scope.ts";

const MAX_DEPTH = 8;

export function functionsMethods(run: HostParts["runFunction"]): Methods {
  // In memory, as a stored count would cost each call a write to the disk.
  const calls = new Map<string, number>();
  let minute = 0;

  function count(caller: Caller): void {
    const now = Math.floor(performance.now() / MINUTE);
    if (now !== minute) calls.clear();
    minute = now;
    const scope = scopeOf(caller).join(" ");
    const made = calls.get(scope) ?? 0;
    const { quota } = caller.grant.functions;
    if (made >= quota) throw overQuota(caller, `${quota} calls a minute`, "functions.quota");
    calls.set(scope, made + 1);
  }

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
      count(caller);
      return run(caller, call.packageId, call.name, call.input);
    }),
  };
}
