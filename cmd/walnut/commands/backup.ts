import { existsSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import { WalnutError } from "../../../internal/base/errors.ts";
import { printable } from "../../../internal/base/log.ts";
import { asOwnerOf } from "../../../internal/base/ownership.ts";
import { formatBytes } from "../../../internal/base/text.ts";
import { backupTarget, saveBackup } from "../../../internal/maintenance/backup-file.ts";
import { withAdmin } from "../local-admin.ts";
import { sourcesOf } from "../option-flags.ts";
import { print } from "../print.ts";

export function define(command: Command): void {
  command
    .description("write the whole root to one archive, even while serving")
    .argument("<FILE>", "the tar.gz to write, or - for standard output")
    .action(async (file: string) => {
      const sources = sourcesOf(command);
      const { layout } = sources;
      // A mistyped root must not replace last night's backup with an empty one.
      if (!asOwnerOf(layout.root, () => sources.database()) && !existsSync(layout.database)) {
        throw new WalnutError("E_NOT_FOUND", `${layout.root} holds no Walnut; check --root, or use sudo`);
      }
      if (file === "-" && process.stdout.isTTY) throw new WalnutError("E_USAGE", "send the archive to a file or pipe");
      const target = file === "-" ? undefined : backupTarget(layout, file);
      await withAdmin(command, async (admin) => {
        const leftOut = await admin.call<string[]>("GET", "/backup/left-out");
        const archive = (await admin.request("/backup")).body ?? new ReadableStream();
        if (target) print(`Wrote ${file} (${formatBytes(await saveBackup(archive, target))}). It holds private keys.`);
        else await pipeline(archive, process.stdout);
        for (const path of leftOut) console.error(`Not in the backup, as it lies outside the root: ${printable(path)}`);
      });
    });
}
