import type { Capabilities } from "../sandbox/types/index.ts";
import { channels } from "./channels/descriptor.ts";
import { data } from "./data/descriptor.ts";
import { email } from "./email/descriptor.ts";
import { events } from "./events/descriptor.ts";
import { fetch } from "./fetch/descriptor.ts";
import { files } from "./files/descriptor.ts";
import { functions } from "./functions/descriptor.ts";
import { keys } from "./keys/descriptor.ts";
import { payments } from "./payments/descriptor.ts";
import { tel } from "./tel/descriptor.ts";

/** The names are those of a package's `env`, so neither side compiles with a capability that the other lacks. */
export type CapabilityName = keyof Capabilities;

export const CAPABILITIES = {
  data,
  files,
  events,
  channels,
  email,
  tel,
  payments,
  fetch,
  functions,
  keys,
} satisfies Record<CapabilityName, object>;

export const CAPABILITY_NAMES = Object.keys(CAPABILITIES) as CapabilityName[];

/** The dashboard calls this as a macro, so its bundle gets the words and none of the code. */
export function capabilitySummaries(): { name: CapabilityName; summary: string }[] {
  return CAPABILITY_NAMES.map((name) => ({ name, summary: CAPABILITIES[name].summary }));
}
