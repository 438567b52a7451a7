import { resolve } from "node:path";
import type { Command } from "commander";
import { WalnutError } from "../../../internal/base/errors.ts";
import type { Layout } from "../../../internal/config/layout.ts";
import type { Flags } from "../../../internal/config/load-options.ts";
import {
  checkWords,
  installService,
  manager,
  uninstallService,
  writableFolders,
} from "../../../internal/service/install.ts";
import type { Service } from "../../../internal/service/service.ts";
import { printInvitation } from "../invitation.ts";
import { ask, isServing } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

const START_SECONDS = 60;

interface InstallOptions {
  user: string;
  writable?: string[];
  print?: true;
}

function collect(next: string, earlier: string[] = []): string[] {
  return [...earlier, next];
}

function serveFlags({ root: _, database, ...flags }: Flags): string[] {
  if (database) throw new WalnutError("E_USAGE", "every user can read a service's flags; put database in walnut.yml");
  return Object.entries(flags).flatMap(([name, value]) =>
    value === undefined ? [] : [`--${name}`, name === "config" || name.endsWith("-file") ? resolve(value) : value],
  );
}

async function awaitStart(service: Service, layout: Layout): Promise<void> {
  const deadline = performance.now() + START_SECONDS * 1000;
  while (!(await isServing(layout))) {
    if (manager.hasFailed() || performance.now() > deadline) {
      throw new WalnutError(
        "E_UNAVAILABLE",
        `the service is installed, but did not start; see ${manager.logHint(service)}`,
      );
    }
    await Bun.sleep(250);
  }
}

export function define(command: Command): void {
  command.description("keep Walnut running, from boot, as a user of its own");

  command
    .command("install")
    .description("install or update the service, and start it; options of serve that you give are kept")
    .option("--user <NAME>", "the user to run as", manager.defaultUser)
    .option("--writable <PATH>", "a further folder that it may write to; kept from then on", collect)
    .option("--print", "print the service's file, and change nothing")
    .action(async ({ user, writable: added = [], print: printOnly }: InstallOptions) => {
      const { layout, flags } = sourcesOf(command);
      const writable = writableFolders(added);
      const service = { binary: process.execPath, root: layout.root, user, flags: serveFlags(flags), writable };
      checkWords(service);
      if (printOnly) return void process.stdout.write(manager.describe(service));
      installService(service);
      await awaitStart(service, layout);
      print(
        `Walnut is serving ${layout.root} as the user ${user}, and starts at boot. Its log: ${manager.logHint(service)}`,
      );
      if (writable.length > 0) print(`It may also write to ${writable.join(", ")}.`);
      print(`Run its commands with sudo${flags.root ? `, and with --root ${layout.root}` : ""}.`);
      const { invitation } = await ask(command, "GET /setup");
      if (invitation) printInvitation(invitation);
    });

  command
    .command("uninstall")
    .description("stop and remove the service; the data stays")
    .action(() =>
      print(uninstallService() ? "The service is removed. Its data and its user stay." : "No service is installed."),
    );
}
