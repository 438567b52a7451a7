import type { Outside } from "../types/outside.ts";
import type { HostCall } from "./host-call.ts";

export function outsideClients(_host: HostCall): Outside {
  return {};
}

/** Called once, before the package loads. Its calls are made for no request. */
export function replaceGlobalFetch(_host: HostCall): void {}
