import type { Command } from "commander";
import * as v from "valibot";
import { becomeOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { createLayout, requireRoot } from "../../../internal/config/layout.ts";
import { postgresUrl } from "../../../internal/config/options.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

async function copy(command: Command, to: string): Promise<void> {
  const target = /^sqlite:?\/{0,2}$/i.test(to) ? undefined : to;
  if (!v.is(v.optional(postgresUrl), target))
    throw new WalnutError("E_USAGE", '--to must be a URL such as postgres://user@host/db, or "sqlite"');
  const sources = sourcesOf(command);
  becomeOwnerOf(sources.layout.root);
  if (!sources.database()) requireRoot(sources.layout);
  const { copyDatabase } = await import("../../../internal/store/copy.ts");
  sources.trustCaFile();
  const copied = await copyDatabase(sources.layout, sources.database(), target);
  print(`Copied ${copied.from} to ${copied.to}.`);
  if (copied.setAside) print(`The file that was there is now ${copied.setAside}.`);
  print(`To use the copy, ${target ? "set the database option to that URL" : "remove the database option"}.`);
}

async function repair(command: Command): Promise<void> {
  const sources = sourcesOf(command);
  const { layout } = sources;
  becomeOwnerOf(layout.root);
  requireRoot(layout);
  if (sources.database()) {
    const advice = 'use its own tools, or run "walnut restore" with a backup and an empty database';
    throw new WalnutError("E_UNAVAILABLE", `only walnut.db can be repaired, and this root uses PostgreSQL; ${advice}`);
  }
  const { repairDatabase } = await import("../../../internal/store/repair/repair.ts");
  const repaired = await repairDatabase(layout);
  if (!repaired) return print(`${layout.database} is sound, so nothing was changed.`);
  const { domain, kept, losses } = repaired;
  print(`Rebuilt ${layout.database}. What was there is kept as ${kept}*`, "");
  if (losses.length === 0) print("Nothing was lost.");
  else print("These could not be read whole:", ...losses.map((line) => `  ${line}`));
  print("", domain ? `Start Walnut again to serve ${domain}.` : 'The domain is lost too; run "walnut setup".');
}

async function adopt(command: Command): Promise<void> {
  const sources = sourcesOf(command);
  const { layout } = sources;
  becomeOwnerOf(layout.root);
  requireRoot(layout);
  createLayout(layout);
  const { lockRoot } = await import("../../../internal/store/root-lock.ts");
  const { adoptDatabase } = await import("../../../internal/store/whole-database.ts");
  const unlock = lockRoot(layout);
  const { domain, setAside } = await adoptDatabase(layout, sources.database()).finally(unlock);
  if (domain) print(`${layout.root} now uses this database, which is set up for ${domain}.`);
  else print(`${layout.root} now uses an empty database, and keeps its sites. Run "walnut setup".`);
  if (setAside) print(`What was left of the one before is kept as ${setAside}*`);
}

export function define(command: Command): void {
  command.description("repair the database, or move between SQLite and PostgreSQL");
  command
    .command("repair")
    .description("rebuild walnut.db from its standby and all that can still be read, with the server stopped")
    .action(() => repair(command));
  command
    .command("copy")
    .description("copy the whole database, with the server stopped; the source stays as it is")
    .requiredOption("--to <URL>", 'an empty postgres:// database, or "sqlite" for walnut.db in the root')
    .addHelpText("after", "\nThe source is the database in use: --database, or else walnut.db.")
    .action(({ to }: { to: string }) => copy(command, to));
  command
    .command("adopt")
    .description("use the present database from now on, though it is empty or not the one that the root had")
    .action(() => adopt(command));
}
