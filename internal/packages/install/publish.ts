// Import this file lazily: it brings the archive libraries.
import type { KeyObject } from "node:crypto";
import { createWriteStream, existsSync, readFileSync, realpathSync, renameSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import * as v from "valibot";
import { type ArchiveItem, listFolder, packArchive } from "../../base/archive/archive.ts";
import { writeAtomically } from "../../base/disk/atomic-write.ts";
import { stageIn } from "../../base/disk/staging.ts";
import { messageOf, WalnutError } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import { validate } from "../../base/validate.ts";
import { isPackageId } from "../../config/package-id.ts";
import { keyIdOf } from "../../keys/algorithms.ts";
import { readKey } from "../../keys/read-key.ts";
import { inspectPackage, leftOutOf, unpackPackage } from "./package-folder.ts";
import { rehearse } from "./placement.ts";
import { digestOf, signStatement } from "./provenance.ts";
import { INDEX_PATH } from "./publisher-index.ts";
import { isSemantic } from "./versions.ts";

const MAX_KEY_FILE = 16 * 1024;
const PRIVATE_KEY = /^-----BEGIN [A-Z ]*PRIVATE KEY-----\s+[\w+/-]{9}/m;

const indexSchema = v.looseObject({ packages: v.optional(v.array(v.looseObject({})), []) });

export interface Publication {
  name: string;
  version: string;
  digest: string;
  keyId: string;
  archive: string;
  index: string;
}

function readIndex(path: string): v.InferOutput<typeof indexSchema> {
  try {
    return validate(indexSchema, existsSync(path) ? JSON.parse(decodeText(readFileSync(path), "it")) : {});
  } catch (error) {
    throw new WalnutError("E_INVALID", `${path} cannot be added to: ${messageOf(error)}`);
  }
}

/** Dependencies are not looked at: their keys are test data, and public already. */
async function refusePrivateKeys(items: ArchiveItem[]): Promise<void> {
  for (const item of items) {
    if (!("path" in item) || !item.stats.isFile() || item.stats.size > MAX_KEY_FILE) continue;
    if (item.name.includes("/node_modules/")) continue;
    const bytes = readFileSync(item.path);
    const key = await readKey(bytes, item.name).catch(() => undefined);
    // The pattern is for keys that do not open, being locked or of another curve.
    if (key?.type !== "private" && !PRIVATE_KEY.test(bytes.toString())) continue;
    throw new WalnutError(
      "E_INVALID",
      `${item.path} holds a private key, which would be published; move it out of the folder`,
    );
  }
}

/** Writes a package's archive, then its signed entry, into a folder that any static host can serve. */
export async function publishPackage(path: string, key: KeyObject, out: string, as?: string): Promise<Publication> {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory())
    throw new WalnutError("E_NOT_FOUND", `there is no folder ${path}`);
  const folder = realpathSync(path);
  const found = inspectPackage(folder, basename(resolve(path)));
  const { version = "", license } = found;
  const name = (as ?? found.name ?? basename(folder)).toLowerCase();
  if (!isPackageId(name.includes("@") ? name : `${name}@example.com`)) {
    throw new WalnutError("E_INVALID", `"${name}" cannot be a package's name; give one with --as hello@example.com`);
  }
  if (!isSemantic(version)) throw new WalnutError("E_INVALID", 'package.json needs a "version" such as 1.0.0');

  const indexPath = join(out, INDEX_PATH);
  const index = readIndex(indexPath);
  await using staging = await stageIn(resolve(dirname(indexPath)));
  const staged = join(staging.path, "archive");
  const site = realpathSync(out);
  const isLeftOut = leftOutOf(folder);
  const items = listFolder(folder, { as: name, skip: (inner) => isLeftOut(inner) || join(folder, inner) === site });
  await refusePrivateKeys(items);
  await pipeline(packArchive(items, { reproducible: true }), createWriteStream(staged, { flush: true }));
  // What every installer would refuse, such as a link out of the folder or a missing import, is refused here.
  await rehearse(staging.path, name, await unpackPackage(staged, join(staging.path, "trial"), Infinity));

  const digest = await digestOf(staged);
  const short = (id: unknown): string => String(id).replace(/@.*/, "");
  const versions = index.packages.filter((entry) => short(entry.name) === short(name));
  const same = versions.find((entry) => entry.version === version);
  if (same?.digest && same.digest !== digest) {
    throw new WalnutError(
      "E_CONFLICT",
      `${name} ${version} is published with other content; raise "version" in package.json`,
    );
  }
  const file = `${short(name)}-${version}.tgz`;
  // Terms of sale are written by hand, and a new version must not become free by default.
  const { requires_payment = false, payment_url }: Record<string, unknown> = same ?? versions.at(-1) ?? {};
  const signature = await signStatement({ name, version, digest }, key);
  const entry = {
    ...same,
    name,
    version,
    license,
    requires_payment,
    payment_url,
    zip_url: same?.zip_url ?? file,
    digest,
    signature,
  };
  const packages = same ? index.packages.map((other) => (other === same ? entry : other)) : [...index.packages, entry];
  const archive = join(dirname(indexPath), file);
  renameSync(staged, archive);
  writeAtomically(indexPath, `${JSON.stringify({ ...index, packages }, null, 2)}\n`);
  return { name, version, digest, keyId: keyIdOf(key), archive, index: indexPath };
}
