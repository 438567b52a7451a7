import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { WalnutError } from "../base/errors.ts";
import { VERSION } from "../base/process/own-binary.ts";
import { REPAIRED_AT } from "../store/sql.ts";
import type { Store } from "../store/store.ts";

export const MANIFEST = "walnut-backup.json";
/** The folder of the root that holds backups, and that no backup holds. */
export const BACKUPS = "backups";

export const MAX_MANIFEST = 64 * 1024;

const FORMAT = 1;

const manifestSchema = v.object({
  format: v.number(),
  version: v.string(),
  createdAt: v.string(),
  /** Where the backup was made, so that paths into it can follow it elsewhere. */
  root: v.string(),
  domain: v.optional(v.string()),
  /** With these, a later backup can tell whether it goes on from this one. */
  configuredAt: v.optional(v.number()),
  repairedAt: v.optional(v.number()),
});

/** The first entry of a backup. */
export type Manifest = v.InferOutput<typeof manifestSchema>;

export async function newManifest(root: string, store: Store): Promise<Manifest> {
  const { domain, configuredAt } = (await store.owner.get()) ?? {};
  const repairedAt = await store.settings.get<number>(REPAIRED_AT);
  return {
    format: FORMAT,
    version: VERSION,
    createdAt: new Date().toISOString(),
    root,
    domain,
    configuredAt,
    repairedAt,
  };
}

export function parseManifest(text: string): Manifest | undefined {
  const { success, output } = v.safeParse(v.pipe(v.string(), v.parseJson(), manifestSchema), text);
  return success ? output : undefined;
}

export function readManifest(folder: string): Manifest {
  const path = join(folder, MANIFEST);
  return checkedManifest(existsSync(path) ? parseManifest(readFileSync(path, "utf8")) : undefined);
}

/** Refuses what is no backup, or one that this version cannot restore. */
export function checkedManifest(manifest: Manifest | undefined): Manifest {
  if (!manifest) throw new WalnutError("E_INVALID", `the archive is not a Walnut backup: it has no valid ${MANIFEST}`);
  if (manifest.format <= FORMAT) return manifest;
  throw new WalnutError("E_UNAVAILABLE", `the backup was made by a newer Walnut (${manifest.version}); upgrade Walnut`);
}
