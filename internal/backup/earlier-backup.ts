// A nightly backup writes to the same name. After a bad day, that must not cost the last good one.
import { createReadStream, existsSync, linkSync, renameSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { tarEntries } from "../base/archive/entries.ts";
import { WalnutError } from "../base/errors.ts";
import { MANIFEST, type Manifest, parseManifest } from "./manifest.ts";

const MAX_MANIFEST = 64 * 1024;

/** Undefined for a file that is no backup. */
async function manifestOf(archive: string): Promise<Manifest | undefined> {
  if (!existsSync(archive)) return undefined;
  const bytes = createReadStream(archive);
  try {
    for await (const { name, size, body } of tarEntries(bytes, true, (expanded) => expanded)) {
      const isManifest = basename(name) === MANIFEST && size < MAX_MANIFEST;
      if (isManifest) return parseManifest(Buffer.concat(await Array.fromAsync(body())).toString());
      for await (const _ of body());
    }
    return undefined;
  } catch {
    return undefined;
  } finally {
    bytes.destroy();
  }
}

/** Whether the next backup goes on from the earlier one, and lacks only what was removed on purpose. */
function continues(earlier: Manifest, { configuredAt = 0, repairedAt }: Manifest): boolean {
  if (earlier.configuredAt !== undefined)
    return earlier.configuredAt === configuredAt && earlier.repairedAt === repairedAt;
  return Date.parse(earlier.createdAt) >= (repairedAt ?? configuredAt);
}

/** Before `staged` replaces `target`: gives a backup there that may be the better one a second name, and returns that. */
export async function keepEarlier(target: string, staged: string): Promise<string | undefined> {
  const earlier = await manifestOf(target);
  if (!earlier?.domain) return undefined;
  const next = await manifestOf(staged);
  if (!next?.domain) {
    const cause = `${target} is a backup of ${earlier.domain}, and this root is not set up`;
    throw new WalnutError("E_CONFLICT", `${cause}; check --root and --database, or name another file`);
  }
  if (continues(earlier, next)) return undefined;
  const time = earlier.createdAt.replace(/[^\dT]/g, "").slice(0, 18);
  const kept = join(dirname(target), basename(target).replace(/(\.tar\.gz|\.tgz)?$/, `.${time}$1`));
  try {
    linkSync(target, kept);
  } catch {
    // A USB stick's file system has no links.
    renameSync(target, kept);
  }
  return kept;
}
