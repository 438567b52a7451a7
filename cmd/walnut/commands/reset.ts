import type { Command } from "commander";
import { reset } from "../../../internal/backup/reset.ts";
import { becomeOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

async function confirmByTyping(root: string, word = "reset"): Promise<void> {
  const { text } = await import("@clack/prompts");
  print(`This makes a backup, then removes the sites, packages, data, users and certificates in ${root}.`);
  const typed = await text({ message: `To go on, type ${printable(word)}` });
  if (typeof typed === "string" && typed.trim().toLowerCase() === word) return;
  throw new WalnutError("E_INVALID", "the reset was not confirmed, so nothing was changed");
}

export function define(command: Command): void {
  command
    .description("make a backup, then return to first run")
    .option("-y, --yes", "do not ask")
    .action(async ({ yes }: { yes?: true }) => {
      if (!yes && !process.stdin.isTTY) {
        throw new WalnutError("E_USAGE", "a reset removes every site, and there is no terminal to ask on; give --yes");
      }
      const sources = sourcesOf(command);
      const { root } = sources.layout;
      becomeOwnerOf(root);
      const backup = await reset(sources, async (domain) => (yes ? undefined : confirmByTyping(root, domain)));
      print(`${root} is back at first run. To undo that:`, "", `  walnut restore ${backup}`);
    });
}
