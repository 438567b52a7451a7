import type { Command } from "commander";
import { PLATFORM, VERSION } from "../../../internal/base/process/own-binary.ts";
import { print } from "../print.ts";

export function define(command: Command): void {
  command
    .description("print the version")
    // `walnut update` reads this line from the next version.
    .action(() => print(`walnut ${VERSION} (${PLATFORM}, Bun ${Bun.version})`));
}
