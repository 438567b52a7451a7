import { open } from "node:fs/promises";
import type { Command } from "commander";
import { restore } from "../../../internal/backup/restore.ts";
import { becomeOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { reasonOf, WalnutError } from "../../../internal/base/errors.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

async function bytesOf(file: string): Promise<AsyncIterable<Uint8Array>> {
  if (file === "-") return Bun.stdin.stream();
  const handle = await open(file).catch((error: unknown) => {
    throw new WalnutError("E_NOT_FOUND", `cannot read ${file}: ${reasonOf(error)}`);
  });
  if ((await handle.stat()).isDirectory()) throw new WalnutError("E_USAGE", `${file} is a folder, not a backup`);
  return handle.createReadStream();
}

export function define(command: Command): void {
  command
    .description("fill a root from a backup, if it is empty or has lost its database")
    .argument("<FILE>", 'what "walnut backup" wrote, or - for standard input')
    .action(async (file: string) => {
      const sources = sourcesOf(command);
      const { root } = sources.layout;
      // Opened first, since outside the root only root may be able to read it.
      const archive = await bytesOf(file);
      becomeOwnerOf(root);
      const {
        domain = "a Walnut with no domain",
        createdAt,
        setAside,
        displaced,
        damaged,
      } = await restore(sources, archive);
      print(`Restored ${domain} into ${root}, as it was at ${createdAt.replace(/T(.{5}).*/, " $1")} UTC.`);
      for (const path of setAside) print(`What was there under the same name stays, so the backup's is ${path}`);
      if (displaced) print(`The sites, packages and files that the root had are now in ${displaced}`);
      if (damaged) print(`What was left of its database is kept as ${damaged}*`);
      print('Start it with "walnut serve", or "sudo walnut service install".');
    });
}
