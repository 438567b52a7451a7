import type { Command } from "commander";
import { ask } from "../local-admin.ts";
import { counted, print, printJson } from "../print.ts";

export function define(command: Command): void {
  command
    .description("find mistakes in walnut.yml, site files and packages")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const findings = await ask(command, "GET /check");
      // A server that has not restarted since an upgrade sends no warnings.
      const { sites, problems, warnings = [] } = findings;
      const noted = warnings.map((warning) => `warning: ${warning}`);
      const tally = warnings.length > 0 ? `, ${counted(warnings.length, "warning")}` : "";
      if (json) printJson(findings);
      else if (problems.length > 0) print(...problems, ...noted);
      else print(...noted, `${counted(sites.length, "site")}, no problems${tally}.`);
      if (problems.length > 0) process.exitCode = 1;
    });
}
