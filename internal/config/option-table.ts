import type * as v from "valibot";

export interface OptionSpec {
  /** What --help calls the value. An option without one is set in walnut.yml only. */
  value?: string;
  help: string;
  schema: v.GenericSchema;
  /** How a flag's or variable's text becomes the schema's input. A path is relative to where it was written. */
  kind?: "list" | "path" | "switch";
  /** Whether a reload applies a change. Any other option needs a restart. */
  live?: true;
}

export type OptionTable = Record<string, OptionSpec>;
