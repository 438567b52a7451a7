import type { Command } from "commander";
import type { Finding } from "../../../internal/doctor/finding.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

function rowsOf({ status, check, detail, next }: Finding): string[][] {
  const row = [status === "ok" ? status : status.toUpperCase(), check, detail];
  return next ? [row, ["", "", `next: ${next}`]] : [row];
}

export function define(command: Command): void {
  command
    .description("check the database, sites, packages, clock, ports, DNS, CA, disk and sandbox")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const findings = await ask(command, "GET /doctor");
      if (json) printJson(findings);
      else print(...columns(findings.flatMap(rowsOf)));
      if (findings.some(({ status }) => status === "fail")) process.exitCode = 1;
    });
}
