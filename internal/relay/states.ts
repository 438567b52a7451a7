// What `status`, `doctor` and the dashboard say of a link.
import { formatTime } from "../base/clock.ts";
import type { NetworkState } from "../monitoring/network.ts";
import { isAmong } from "./names.ts";
import type { HomeStatus, JoinedStatus } from "./schemas.ts";

const ONE_MACHINE = "; a relay must run on one machine, so stop any other that shares this database";

/** Machines do not know of each other, so where there `mayBeOthers`, the home may be connected to one of them. */
export function homeState(status: HomeStatus, mayBeOthers: boolean): NetworkState {
  const { name, names, connected, since, address, stalled } = status;
  const home = `the home ${name} (${names.join(", ")})`;
  const warn = (detail: string): NetworkState => ({
    kind: "home",
    level: "warn",
    detail,
    next: `run "walnut doctor" there${mayBeOthers ? ONE_MACHINE : ""}`,
  });
  if (!connected) return warn(`${home} ${since ? `has been away since ${formatTime(since)}` : "has not connected"}`);
  if (stalled) return warn(`${home} is connected, but opens no lines for visitors`);
  return { kind: "home", level: "ok", detail: `${home} is connected from ${address}` };
}

/** `uncertified` are the names whose certificates have failed. */
export function joinedStates({ url, names, connected, problem }: JoinedStatus, uncertified: string[]): NetworkState[] {
  if (problem) return [{ kind: "relay", level: "error", ...problem }];
  const detail = `${connected ? "connected to" : "joined to"} the relay ${url}, for ${names.join(", ")}`;
  const states: NetworkState[] = [{ kind: "relay", level: "ok", detail }];
  const [left] = uncertified.filter((name) => !isAmong(names, name));
  const next = "add this home there again, with that name among its names";
  if (left) states.push({ kind: "relay", level: "warn", detail: `the relay does not pass ${left} on`, next });
  return states;
}
