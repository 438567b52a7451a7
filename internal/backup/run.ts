// The slow part of a scheduled backup, which a server leaves to a child process.
import { lstatSync } from "node:fs";
import { type ArchiveItem, packArchive } from "../base/archive/archive.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { collectBeforeParsing } from "../base/process/runtime-tuning.ts";
import type { BackupOptions } from "../config/backup-options.ts";
import type { Layout } from "../config/layout.ts";
import { checkSnapshot } from "../store/whole-database.ts";
import { type Bytes, placeOf } from "./place.ts";
import { readBack, sealedFor } from "./read-back.ts";
import { expired } from "./retention.ts";

// Every byte is copied several times on its way, and the collector would let 50 MB of those copies pile up.
const COLLECT_EVERY = 3 << 20;

export interface Job {
  layout: Layout;
  options: BackupOptions;
  name: string;
  database: string;
  entries: ({ name: string; path: string } | { name: string; content: string })[];
}

export interface Outcome {
  name: string;
  bytes: number;
  pruned: string[];
  /** Why older backups could not be removed. The new one is good all the same. */
  pruneProblem?: string;
}

function* itemsOf(entries: Job["entries"]): Iterable<ArchiveItem> {
  for (const entry of entries) {
    if ("content" in entry) {
      yield entry;
      continue;
    }
    const stats = lstatSync(entry.path, { throwIfNoEntry: false });
    if (stats) yield { ...entry, stats };
  }
}

/** Stores the backup, reads all of it back, and only then prunes. */
export async function store({ layout, options, name, database, entries }: Job, signal: AbortSignal): Promise<Outcome> {
  const outcome: Outcome = { name, bytes: 0, pruned: [] };
  const collect = collectBeforeParsing(COLLECT_EVERY);
  async function* watched(bytes: Bytes): Bytes {
    outcome.bytes = 0;
    for await (const chunk of bytes) {
      if (signal.aborted) throw new WalnutError("E_UNAVAILABLE", "the backup was stopped");
      outcome.bytes += chunk.length;
      collect(chunk.length);
      yield chunk;
    }
  }

  checkSnapshot(database, "the database");
  const place = placeOf(layout, options);
  const sealed = await sealedFor(options.recipient, packArchive(itemsOf(entries)));
  await place.add(name, watched(sealed.bytes), (stored) =>
    readBack(sealed.open(watched(stored))).catch((error: unknown) => {
      throw new WalnutError("E_UPSTREAM", `what was stored cannot be read back: ${messageOf(error)}`);
    }),
  );
  try {
    for (const old of expired(await place.list(), name, options.keep)) {
      await place.remove(old);
      outcome.pruned.push(old);
    }
  } catch (error) {
    outcome.pruneProblem = messageOf(error);
  }
  return outcome;
}
