import type { Command } from "commander";
import { ask } from "../local-admin.ts";
import { print, printJson } from "../print.ts";

export function define(command: Command): void {
  command
    .description("point the names of dynamic-dns at this machine's address now")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const states = await ask(command, "POST /dynamic-dns/update");
      if (json) printJson(states);
      else print(...states.map(({ detail, next }) => (next ? `${detail}; ${next}` : detail)));
      if (states.some(({ level }) => level === "error")) process.exitCode = 1;
    });
}
