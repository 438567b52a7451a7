import type { Command } from "commander";
import * as v from "valibot";
import { WalnutError } from "../../../internal/base/errors.ts";
import { becomeOwnerOf } from "../../../internal/base/ownership.ts";
import { createLayout } from "../../../internal/config/layout.ts";
import { postgresUrl } from "../../../internal/config/options.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

export function define(command: Command): void {
  command.description("move between SQLite and PostgreSQL");
  command
    .command("copy")
    .description("copy the whole database, with the server stopped; the source stays as it is")
    .requiredOption("--to <URL>", 'an empty postgres:// database, or "sqlite" for walnut.db in the root')
    .addHelpText("after", "\nThe source is the database in use: --database, or else walnut.db.")
    .action(async ({ to }: { to: string }) => {
      const target = /^sqlite:?\/{0,2}$/i.test(to) ? undefined : to;
      if (!v.is(v.optional(postgresUrl), target))
        throw new WalnutError("E_USAGE", '--to must be a URL such as postgres://user@host/db, or "sqlite"');
      const sources = sourcesOf(command);
      becomeOwnerOf(sources.layout.root);
      createLayout(sources.layout);
      const { copyDatabase } = await import("../../../internal/store/copy.ts");
      const copied = await copyDatabase(sources.layout, sources.database(), target);
      print(`Copied ${copied.from} to ${copied.to}.`);
      if (copied.setAside) print(`The file that was there is now ${copied.setAside}.`);
      print(`To use the copy, ${target ? "set the database option to that URL" : "remove the database option"}.`);
    });
}
