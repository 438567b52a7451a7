import type { Command } from "commander";
import type { CertificateStatus } from "../../../internal/certs/status.ts";
import { ask } from "../local-admin.ts";
import { columns, print, printJson } from "../print.ts";

export function define(command: Command): void {
  command.description("show and manage certificates");

  command
    .command("list")
    .description("list each name's certificate, or why it has none")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const list = await ask<CertificateStatus[]>(command, "GET", "/certificates");
      if (json) return printJson(list);
      print(...columns([["NAME", "STATE", "DETAIL"], ...list.map(({ name, state, detail }) => [name, state, detail])]));
    });

  command
    .command("root")
    .description("print the local CA's root certificate, to trust on your devices")
    .action(async () => {
      process.stdout.write((await ask<{ pem: string }>(command, "GET", "/local-ca")).pem);
    });
}
