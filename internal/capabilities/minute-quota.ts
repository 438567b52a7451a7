import { MINUTE } from "../base/clock.ts";
import type { Caller } from "./capability.ts";
import { overQuota, scopeOf } from "./scope.ts";

/** Takes one from a caller's quota, or throws E_QUOTA. In memory, as a stored count would cost each call a write. */
export function minuteQuota(capability: "functions" | "channels", unit: string): (caller: Caller) => void {
  const counts = new Map<string, number>();
  let minute = 0;
  return (caller) => {
    const now = Math.floor(performance.now() / MINUTE);
    if (now !== minute) counts.clear();
    minute = now;
    const scope = scopeOf(caller).join(" ");
    const spent = counts.get(scope) ?? 0;
    const { quota } = caller.grant[capability];
    if (spent >= quota) throw overQuota(caller, `${quota} ${unit} a minute`, `${capability}.quota`);
    counts.set(scope, spent + 1);
  };
}
