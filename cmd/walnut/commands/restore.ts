import type { Command } from "commander";
import type { Manifest } from "../../../internal/backup/manifest.ts";
import { rehearseRestore, restore } from "../../../internal/backup/restore.ts";
import { archiveIn, openSource } from "../../../internal/backup/restore-source.ts";
import { becomeOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import type { OptionSources } from "../../../internal/config/load-options.ts";
import { MAX_KEY_BYTES } from "../../../internal/keys/pem.ts";
import { nameOf, readText } from "../key-input.ts";
import { sourcesOf, trustCaFile } from "../option-flags.ts";
import { counted, print } from "../print.ts";

async function readIdentities(path: string): Promise<string[]> {
  if (/AGE-SECRET-KEY-[\w-]{50}/i.test(path))
    throw new WalnutError("E_USAGE", "--identity takes a file that holds the key, not the key");
  const { identitiesIn } = await import("../../../internal/backup/encryption.ts");
  return identitiesIn(await readText(path, MAX_KEY_BYTES), nameOf(path));
}

function moment({ createdAt }: Manifest): string {
  return `as it was at ${createdAt.replace(/T(.{5}).*/, " $1")} UTC`;
}

function subject({ domain = "a Walnut with no domain" }: Manifest): string {
  return domain;
}

async function rehearse(sources: OptionSources, archive: AsyncIterable<Uint8Array>): Promise<void> {
  const { manifest, files, bytes, obstacle } = await rehearseRestore(sources, archive);
  const size = `${counted(files, "file")}, ${formatBytes(bytes)}`;
  print(`The backup is whole: ${subject(manifest)}, ${moment(manifest)} (${size}). Nothing was changed.`);
  if (obstacle) print(`A restore into this root would be refused: ${obstacle}`);
}

async function fill(sources: OptionSources, archive: AsyncIterable<Uint8Array>): Promise<void> {
  const { setAside, displaced, damaged, ...manifest } = await restore(sources, archive);
  print(`Restored ${subject(manifest)} into ${sources.layout.root}, ${moment(manifest)}.`);
  for (const path of setAside) print(`What was there under the same name stays, so the backup's is ${path}`);
  if (displaced) print(`The sites, packages and files that the root had are now in ${displaced}`);
  if (damaged) print(`What was left of its database is kept as ${damaged}*`);
  print('Start it with "walnut serve", or "sudo walnut service install".');
}

export function define(command: Command): void {
  command
    .description("fill a root from a backup, if it is empty or has lost its database")
    .argument("<FILE>", "a backup, - for standard input, or s3://bucket/path for the newest one there")
    .option("--identity <FILE>", "the age identity that opens an encrypted backup")
    .option("--dry-run", "read and check the whole backup, and change nothing")
    .action(async (file: string, { identity, dryRun }: { identity?: string; dryRun?: true }) => {
      const sources = sourcesOf(command);
      if (file === "-" && identity === "-")
        throw new WalnutError("E_USAGE", "standard input cannot be both the backup and the identity");
      trustCaFile(command);
      // Opened first, since outside the root only root may be able to read them.
      const identities = identity === undefined ? undefined : await readIdentities(identity);
      const source = await openSource(file);
      becomeOwnerOf(sources.layout.root);
      if (file !== "-" && source.name !== file) print(`The newest backup is ${source.name}`);
      await (dryRun ? rehearse : fill)(sources, archiveIn(source, identities));
    });
}
