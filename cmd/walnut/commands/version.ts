import type { Command } from "commander";
import { VERSION } from "../../../internal/base/process/own-binary.ts";
import { print } from "../print.ts";

export function define(command: Command): void {
  command
    .description("print the version")
    .action(() => print(`walnut ${VERSION} (${process.platform}-${process.arch}, Bun ${Bun.version})`));
}
