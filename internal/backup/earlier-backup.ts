// A nightly backup writes to the same name. After a bad day, that must not cost the last good one.
import { createReadStream, existsSync, linkSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { tarEntries } from "../base/archive/entries.ts";
import { WalnutError } from "../base/errors.ts";
import { MANIFEST, MAX_MANIFEST, type Manifest, parseManifest } from "./manifest.ts";
import { AGE_MAGIC } from "./read-back.ts";

type Earlier = Pick<Manifest, "domain" | "createdAt" | "configuredAt" | "repairedAt">;

/** Undefined for a file that is no backup. */
async function manifestOf(archive: string): Promise<Earlier | undefined> {
  if (!existsSync(archive)) return undefined;
  const head = await Bun.file(archive)
    .slice(0, AGE_MAGIC.length)
    .text()
    .catch(() => "");
  // Of an encrypted one, only the date is known.
  if (head === AGE_MAGIC) return { domain: "a Walnut", createdAt: statSync(archive).mtime.toISOString() };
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
function continues(earlier: Earlier, { configuredAt = 0, repairedAt }: Manifest): boolean {
  if (earlier.configuredAt !== undefined)
    return earlier.configuredAt === configuredAt && earlier.repairedAt === repairedAt;
  return Date.parse(earlier.createdAt) >= (repairedAt ?? configuredAt);
}

/** Before `next` replaces `target`: gives a backup there that may be the better one a second name, and returns that. */
export async function keepEarlier(target: string, next: Manifest): Promise<string | undefined> {
  const earlier = await manifestOf(target);
  if (!earlier?.domain) return undefined;
  if (!next.domain) {
    const cause = `${target} is a backup of ${earlier.domain}, and this root is not set up`;
    throw new WalnutError("E_CONFLICT", `${cause}; check --root and --database, or name another file`);
  }
  if (continues(earlier, next)) return undefined;
  const time = earlier.createdAt.replace(/[^\dT]/g, "").slice(0, 18);
  const kept = join(dirname(target), basename(target).replace(/((?:\.tar\.gz|\.tgz)?(?:\.age)?)$/, `.${time}$1`));
  try {
    linkSync(target, kept);
  } catch {
    // A USB stick's file system has no links.
    renameSync(target, kept);
  }
  return kept;
}
