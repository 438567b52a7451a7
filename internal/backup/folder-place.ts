import { readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { flushFolder } from "../base/disk/atomic-write.ts";
import { cannotWriteTo } from "../base/disk/write-failure.ts";
import { codeOf, isDiskFull, WalnutError } from "../base/errors.ts";
import type { Layout } from "../config/layout.ts";
import { entriesHolding } from "./backup.ts";
import { backupTarget, writeChecked } from "./backup-file.ts";
import type { Place } from "./place.ts";
import { scratchIn } from "./scratch.ts";

/** The folder is never made: on an unplugged disk's mount point, it would fill the disk that it should outlive. */
export function folderPlace(layout: Layout, folder: string): Place {
  function explain(error: unknown): never {
    if (error instanceof WalnutError && error.code !== "E_NOT_FOUND") throw error;
    if (!["E_NOT_FOUND", "ENOENT"].includes(codeOf(error) ?? "")) throw cannotWriteTo(folder, error);
    throw new WalnutError("E_NOT_FOUND", `the folder ${folder} does not exist; make it, or mount its disk`);
  }

  async function touch(): Promise<void> {
    const [holder] = entriesHolding(layout, backupTarget(layout, join(folder, ".walnut-probe")));
    if (holder) {
      const cause = `${folder} is part of ${join(layout.root, holder)}, so each backup would hold the earlier ones`;
      throw new WalnutError("E_USAGE", `${cause}; choose another folder`);
    }
    const path = scratchIn(folder);
    await writeFile(path, "", { flag: "wx" });
    await rm(path);
  }

  return {
    probe: () => touch().catch(explain),

    async list() {
      const files = (await readdir(folder, { withFileTypes: true }).catch(explain)).filter((entry) => entry.isFile());
      const ours = files.filter(({ name }) => name.startsWith("walnut-"));
      return Promise.all(ours.map(async ({ name }) => ({ name, bytes: (await stat(join(folder, name))).size })));
    },

    async add(name, bytes, check) {
      const staged = scratchIn(folder);
      try {
        await writeChecked(staged, bytes, check);
        await rename(staged, join(folder, name));
        flushFolder(folder);
      } catch (error) {
        await rm(staged, { force: true });
        throw isDiskFull(error) ? new WalnutError("E_QUOTA", `no room on the disk of ${folder}`) : error;
      }
    },

    remove: (name) => rm(join(folder, name), { force: true }),
  };
}
