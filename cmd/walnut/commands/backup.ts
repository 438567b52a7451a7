import { existsSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import { backupTarget, type Saved, saveBackup } from "../../../internal/backup/backup-file.ts";
import { asOwnerOf } from "../../../internal/base/disk/ownership.ts";
import { WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import { requireRoot } from "../../../internal/config/layout.ts";
import { pastOf } from "../../../internal/store/root-marker.ts";
import { lookAtAdmin } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

function report(file: string, { bytes, earlier }: Saved): void {
  print(`Wrote ${file} (${formatBytes(bytes)}). It holds private keys.`);
  if (!earlier) return;
  const cause = "The backup that was there is of another setup, or from before a repair";
  console.error(`${cause}, so it is kept as ${printable(earlier)}`);
}

export function define(command: Command): void {
  command
    .description("write the whole root to one archive, even while serving")
    .argument("<FILE>", "the tar.gz to write, or - for standard output")
    .action(async (file: string) => {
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
        if (target) report(file, await saveBackup(archive, target));
        else await pipeline(archive, process.stdout);
        for (const path of leftOut) console.error(`Not in the backup, as it lies outside the root: ${printable(path)}`);
      });
    });
}
