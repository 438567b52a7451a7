// An import has two passes. The first checks every line and sets it aside on disk; only the second writes.
import { statfsSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import * as v from "valibot";
import { stageIn } from "../base/disk/staging.ts";
import { WalnutError } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";
import { keys, validate } from "../base/validate.ts";
import { Collections, type Version } from "../capabilities/data/collections.ts";
import { MAX_PREFERENCES_BYTES } from "../capabilities/data/preferences.ts";
import { boundedJson, fields } from "../capabilities/scope.ts";
import { PREFERENCES } from "../store/package-data/collections.ts";
import { type Dataset, ownerOf, writerOf } from "./dataset.ts";
import { identified, parseObject } from "./document-json.ts";
import { ImportBatches } from "./import-batches.ts";
import { DryRun } from "./import-dry-run.ts";
import { atLine, linesOf } from "./json-lines.ts";
import { collectionName, user } from "./schemas.ts";

const PAUSE_EVERY = 50;
// SQLite lets its journal reach 4 MB, and a batch may come on top.
const JOURNAL_BYTES = 6 * 1024 * 1024;

const documentLine = keys({ collection: collectionName, user: v.optional(user), document: fields });
const preferencesLine = keys({ user, preferences: fields });

interface Target {
  /** The lines are bare documents, for this collection. */
  into?: string | undefined;
  user?: string | undefined;
}

interface Counts {
  added: number;
  replaced: number;
}

async function writeOf(dataset: Dataset, text: string, { into, user }: Target): Promise<Version> {
  if (text.startsWith("[") || text === "{") {
    const advice = `convert the file with: jq -c '${text === "{" ? "." : ".[]"}'`;
    throw new WalnutError("E_INVALID", `each line must be one whole JSON object; ${advice}`);
  }
  const line = parseObject(text, "it");
  const isExported = "document" in line && "collection" in line;
  if (into === undefined && "preferences" in line && !isExported) {
    const { user, preferences } = validate(preferencesLine, line);
    boundedJson(preferences, "a user's preferences", MAX_PREFERENCES_BYTES);
    return { collection: { name: PREFERENCES }, id: await ownerOf(dataset, user), document: preferences };
  }
  if (into === undefined && !("document" in line || "collection" in line)) {
    throw new WalnutError("E_INVALID", 'it has no "collection" and "document"; for bare documents, give --into');
  }
  if (into !== undefined && v.is(documentLine, line)) {
    throw new WalnutError("E_INVALID", "it is a line of an export, which names its own collection; leave out --into");
  }
  const given = into === undefined ? validate(documentLine, line) : { collection: into, user, document: line };
  const document = identified(given.document);
  const owner = given.user && (await ownerOf(dataset, given.user));
  return { collection: { name: given.collection, owner }, id: document.id, document };
}

/** Undoing takes room too, so a full disk must be foreseen. Each write is stored once more, in its undo file. */
function requireRoom({ layout }: Dataset, { bytesMoved }: DryRun): void {
  const { bavail, bsize } = statfsSync(layout.root);
  const [needed, free] = [2 * bytesMoved + JOURNAL_BYTES, bavail * bsize];
  if (needed <= free) return;
  throw new WalnutError(
    "E_QUOTA",
    `the import needs about ${formatBytes(needed)}, and the disk has ${formatBytes(free)} free`,
  );
}

/** Rejects at the first line that could not be stored. */
async function check(
  dataset: Dataset,
  dryRun: DryRun,
  target: Target,
  body: AsyncIterable<Uint8Array>,
  batches: ImportBatches,
): Promise<void> {
  for await (const { number, text } of linesOf(body)) {
    try {
      const write = await writeOf(dataset, text, target);
      await dryRun.add(write, number);
      await batches.add(write, number);
    } catch (error) {
      throw error instanceof WalnutError ? atLine(number, error) : error;
    }
    if ((dryRun.added + dryRun.replaced) % PAUSE_EVERY === 0) await setImmediate();
  }
  // An export that failed leaves an empty file.
  if (dryRun.added + dryRun.replaced === 0) throw new WalnutError("E_INVALID", "the file is empty");
  requireRoom(dataset, dryRun);
}

export async function importLines(dataset: Dataset, target: Target, body: AsyncIterable<Uint8Array>): Promise<Counts> {
  if (target.user !== undefined && target.into === undefined) {
    throw new WalnutError("E_INVALID", "user goes with into; the lines of an export name their own users");
  }
  const user = target.user && (await ownerOf(dataset, target.user));
  const [writer, collections] = [writerOf(dataset), new Collections(dataset.store)];
  const dryRun = await DryRun.begin(dataset, collections, writer);
  await using staging = await stageIn(dataset.layout.run);
  const batches = new ImportBatches(collections, writer, staging.path);
  await check(dataset, dryRun, { ...target, user }, body, batches).catch((error: unknown) => {
    throw error instanceof WalnutError ? new WalnutError(error.code, `${error.message}. Nothing was imported`) : error;
  });
  await batches.store();
  return { added: dryRun.added, replaced: dryRun.replaced };
}
