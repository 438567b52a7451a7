import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { VERSION } from "../base/own-binary.ts";

export const MANIFEST = "walnut-backup.json";
/** The folder of the root that holds backups, and that no backup holds. */
export const BACKUPS = "backups";

const FORMAT = 1;

const manifestSchema = v.object({
  format: v.number(),
  version: v.string(),
  createdAt: v.string(),
  /** Where the backup was made, so that paths into it can follow it elsewhere. */
  root: v.string(),
  domain: v.optional(v.string()),
});

/** The first entry of a backup. */
export type Manifest = v.InferOutput<typeof manifestSchema>;

export function newManifest(root: string, domain: string | undefined): Manifest {
  return { format: FORMAT, version: VERSION, createdAt: new Date().toISOString(), root, domain };
}

export function readManifest(folder: string): Manifest {
  const path = join(folder, MANIFEST);
  const json = v.pipe(v.string(), v.parseJson(), manifestSchema);
  const { success, output } = v.safeParse(json, existsSync(path) ? readFileSync(path, "utf8") : "");
  if (!success) throw new WalnutError("E_INVALID", `the archive is not a Walnut backup: it has no valid ${MANIFEST}`);
  if (output.format <= FORMAT) return output;
  throw new WalnutError("E_UNAVAILABLE", `the backup was made by a newer Walnut (${output.version}); upgrade Walnut`);
}
