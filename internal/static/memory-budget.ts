export interface Tenant {
  /** Set on each use, and cleared by the budget as it looks for room. */
  used: boolean;
  evict(): void;
}

/** Keeps a cache within a size. What has been used since it was last passed over gets a second chance. */
export class MemoryBudget {
  readonly #limit: number;
  readonly #sizes = new Map<Tenant, number>();
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  charge(tenant: Tenant, bytes: number): void {
    this.#sizes.set(tenant, (this.#sizes.get(tenant) ?? 0) + bytes);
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

  release(tenant: Tenant): void {
    this.#total -= this.#sizes.get(tenant) ?? 0;
    this.#sizes.delete(tenant);
  }
}
