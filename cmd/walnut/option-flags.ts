import { type Command, Option } from "commander";
import { trustExtraRoots } from "../../internal/config/extra-roots.ts";
import { type Flags, OptionSources } from "../../internal/config/load-options.ts";
import type { OptionSpec } from "../../internal/config/option-table.ts";
import { OPTIONS } from "../../internal/config/options.ts";

const SPECS = Object.entries<OptionSpec>(OPTIONS).filter(([, { value }]) => value);

/** Every command takes every option, since it may run the same parts as the server. Only `serve` lists them all. */
export function addOptionFlags(program: Command, showAll: boolean): void {
  for (const [name, { value, help, kind }] of SPECS) {
    const option = new Option(`--${name} <${value}>`, help).hideHelp(!showAll && name !== "root");
    if (kind === "list") option.argParser((next, earlier?: string) => (earlier ? `${earlier},${next}` : next));
    program.addOption(option);
  }
  program.option("--config <FILE>", "options file (default: walnut.yml in the root)");
}

export function flagsOf(command: Command): Flags {
  const given = command.optsWithGlobals();
  const names = ["config", ...SPECS.map(([name]) => name)];
  return Object.fromEntries(names.map((name) => [name, given[new Option(`--${name}`).attributeName()]]));
}

export function sourcesOf(command: Command): OptionSources {
  return new OptionSources(flagsOf(command), process.env);
}

/** Applies ca-file in a command that has no root, and so no walnut.yml. */
export function trustCaFile(command: Command): void {
  const path = flagsOf(command)["ca-file"] ?? process.env.WALNUT_CA_FILE;
  if (path) trustExtraRoots(path);
}
