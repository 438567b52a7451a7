import type { Capabilities } from "../capabilities/capability.ts";
import type { Core } from "./core.ts";

/** The capabilities that reach other machines. */
export function outsideCapabilities(_core: Core): Capabilities {
  return {};
}
