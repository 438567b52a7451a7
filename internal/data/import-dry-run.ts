import { WalnutError } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";
import type { Caller } from "../capabilities/capability.ts";
import type { Collections, IndexedSave, Version } from "../capabilities/data/collections.ts";
import { overQuota } from "../capabilities/scope.ts";
import { sizeOf } from "../store/package-data/commit.ts";
import type { Store } from "../store/store.ts";
import type { Dataset } from "./dataset.ts";

// Hashes, so that a million lines fit in a small machine's memory.
const hashOf = (...parts: string[]): bigint => Bun.hash.xxHash3(parts.join("\0"));

/** Finds what would refuse a series of writes, without making any. */
export class DryRun {
  added = 0;
  replaced = 0;
  /** What the writes store, and what they replace. */
  bytesMoved = 0;
  readonly #store: Store;
  readonly #collections: Collections;
  readonly #writer: Caller;
  /** The line that has each id, and each unique value. */
  readonly #lines = new Map<bigint, number>();
  #bytes: number;

  private constructor(store: Store, collections: Collections, writer: Caller, bytes: number) {
    this.#store = store;
    this.#collections = collections;
    this.#writer = writer;
    this.#bytes = bytes;
  }

  static async begin({ store, scope }: Dataset, collections: Collections, writer: Caller): Promise<DryRun> {
    const usage = (await store.collections.scopes()).find((one) => one.site === scope[0] && one.packageId === scope[1]);
    return new DryRun(store, collections, writer, usage?.bytes ?? 0);
  }

  async add(write: Version, line: number): Promise<void> {
    for (const save of await this.#collections.prepare(this.#writer, [write])) {
      this.#claim(hashOf(save.collection[2], save.id), line, write.collection.name ? `id, "${save.id}"` : "user");
      await this.#checkUnique(save, line);
      await this.#charge(save);
    }
  }

  #claim(hash: bigint, line: number, what: string): void {
    const first = this.#lines.getOrInsert(hash, line);
    if (first !== line) throw new WalnutError("E_DUPLICATE", `line ${first} has the same ${what}`);
  }

  async #checkUnique({ collection, entries, indexes }: IndexedSave, line: number): Promise<void> {
    for (const [position, entry] of entries.entries()) {
      if (!("key" in entry && entry.unique)) continue;
      const fields = `${indexes[position]?.fields.join(" and ")}, which must be unique`;
      this.#claim(hashOf("", entry.indexId, entry.key), line, fields);
      const rival = await this.#store.indexes.rivalOf(entry);
      // An earlier line replaces that document, and so frees the value.
      if (rival === undefined || this.#lines.has(hashOf(collection[2], rival))) continue;
      throw new WalnutError("E_DUPLICATE", `the stored document "${rival}" has the same ${fields}`);
    }
  }

  async #charge(save: IndexedSave): Promise<void> {
    const before = await this.#store.documents.size(save.collection, save.id);
    const size = sizeOf(save);
    const growth = size - (before ?? 0);
    const { quota } = this.#writer.grant.data;
    this.#bytes += growth;
    this.bytesMoved += size + (before ?? 0);
    if (growth > 0 && this.#bytes > quota) throw overQuota(this.#writer, `${formatBytes(quota)} of data`, "data.quota");
    if (before === undefined) this.added++;
    else this.replaced++;
  }
}
