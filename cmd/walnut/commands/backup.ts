import { existsSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import * as v from "valibot";
import { backupTarget, type Saved, saveBackup } from "../../../internal/backup/backup-file.ts";
import { sealedFor } from "../../../internal/backup/read-back.ts";
import { asOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import { keys, validate } from "../../../internal/base/validate.ts";
import { ageRecipient } from "../../../internal/config/backup-options.ts";
import { requireRoot } from "../../../internal/config/layout.ts";
import { pastOf } from "../../../internal/store/root-marker.ts";
import { lookAtAdmin } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

const flags = keys({ "--recipient": v.optional(ageRecipient) });

function report(file: string, { bytes, earlier }: Saved, recipient?: string): void {
  print(
    `Wrote ${file} (${formatBytes(bytes)}). ${recipient ? "Only that recipient's identity opens it" : "It holds private keys"}.`,
  );
  if (!earlier) return;
  const cause = "The backup that was there is of another setup, or from before a repair";
  console.error(`${cause}, so it is kept as ${printable(earlier)}`);
}

export function printLeftOut(paths: string[]): void {
  for (const path of paths) console.error(`Not in the backup, as it lies outside the root: ${printable(path)}`);
}

export function define(command: Command): void {
  command
    .description("write the whole root to one archive, even while serving")
    .argument("<FILE>", "the tar.gz to write, or - for standard output")
    .option("--recipient <AGE>", "encrypt it for this age1… key")
    .action(async (file: string, given: { recipient?: string }) => {
      const { "--recipient": recipient } = validate(flags, { "--recipient": given.recipient });
      const sources = sourcesOf(command);
      const { layout } = sources;
      // A mistyped root must not replace last night's backup with an empty one.
      const hasDatabase = (): unknown => sources.database() || existsSync(layout.database) || pastOf(layout);
      if (!asOwnerOf(layout.root, hasDatabase)) {
        throw new WalnutError("E_NOT_FOUND", `${layout.root} holds no Walnut; check --root, or use sudo`);
      }
      if (file === "-" && process.stdout.isTTY) throw new WalnutError("E_USAGE", "send the archive to a file or pipe");
      requireRoot(layout);
      const target = file === "-" ? undefined : backupTarget(layout, file);
      await lookAtAdmin(command, async (admin) => {
        const leftOut = await admin.call("GET /backup/left-out");
        const archive = await admin.download("GET /backup");
        if (target) report(file, await saveBackup(archive, target, recipient), recipient);
        else await pipeline((await sealedFor(recipient, archive)).bytes, process.stdout);
        printLeftOut(leftOut);
      });
    });
}
