export interface CacheEntry {
  /** Set on each use, and cleared by the budget as it looks for room. */
  used: boolean;
  evict(): void;
}

/** Keeps a cache within a size. What has been used since it was last passed over gets a second chance. */
export class MemoryBudget {
  readonly #limit: number;
  readonly #sizes = new Map<CacheEntry, number>();
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  charge(entry: CacheEntry, bytes: number): void {
    this.#sizes.set(entry, (this.#sizes.get(entry) ?? 0) + bytes);
    this.#total += bytes;
    for (const [oldest, size] of this.#sizes) {
      if (this.#total <= this.#limit) break;
      this.#sizes.delete(oldest);
      if (oldest.used) {
        oldest.used = false;
        this.#sizes.set(oldest, size);
      } else {
        this.#total -= size;
        oldest.evict();
      }
    }
  }

  release(entry: CacheEntry): void {
    this.#total -= this.#sizes.get(entry) ?? 0;
    this.#sizes.delete(entry);
  }
}
