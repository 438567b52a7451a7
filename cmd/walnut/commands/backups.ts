import type { Command } from "commander";
import { formatTime } from "../../../internal/base/clock.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import { ask, refuseMistypedRoot } from "../local-admin.ts";
import { columns, counted, print, printJson } from "../print.ts";
import { serverOf } from "../server-option.ts";
import { printLeftOut } from "./backup.ts";

export function define(command: Command): void {
  command.description("make and list the scheduled backups");

  command
    .command("run")
    .description("make one now, check it, and prune older ones")
    .action(async () => {
      refuseMistypedRoot(command);
      const { name, bytes, pruned, pruneProblem } = await ask(command, "POST /backups");
      print(`Stored and checked ${name} (${formatBytes(bytes)}).`);
      if (pruned.length > 0) print(`Removed ${counted(pruned.length, "older backup")}.`);
      if (serverOf(command) === undefined) printLeftOut(await ask(command, "GET /backup/left-out"));
      if (pruneProblem) throw new WalnutError("E_UPSTREAM", `older backups cannot be removed: ${pruneProblem}`);
    });

  command
    .command("list")
    .description("list those that are stored, newest first")
    .option("--json", "print JSON")
    .action(async ({ json }: { json?: true }) => {
      const backups = await ask(command, "GET /backups");
      if (json) return printJson(backups);
      const rows = backups.map(({ name, bytes, createdAt }) => [formatTime(createdAt), formatBytes(bytes), name]);
      print(...(rows.length > 0 ? columns(rows) : ['There are none yet; "walnut backups run" makes one.']));
    });
}
