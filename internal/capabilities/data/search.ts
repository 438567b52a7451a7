import type { Position } from "../../store/package-data/documents.ts";
import type { Fields } from "../scope.ts";
import { matches } from "./conditions.ts";
import type { Plan, Query } from "./plan.ts";
import type { Read, Reader } from "./reader.ts";
import { keyOf } from "./sort-key.ts";

export const MAX_RESULT_BYTES = 8 * 1024 * 1024;

export interface Page {
  items: Fields[];
  /** Where the next page begins, if there is one. */
  next: Position | undefined;
}

interface Found extends Read {
  position: Position;
}

export function compare([keyA, idA]: Position, [keyB, idB]: Position): number {
  if (keyA !== keyB) return keyA < keyB ? -1 : 1;
  // By bytes, as the database does.
  return Buffer.compare(Buffer.from(idA), Buffer.from(idB));
}

/** One query, read by one plan. */
export class Search {
  readonly #query: Query;
  readonly #plan: Plan;
  readonly #reader: Reader;
  readonly #examine: () => void;

  /** `examine` is called for each document read, and throws when there have been too many. */
  constructor(query: Query, plan: Plan, reader: Reader, examine: () => void) {
    this.#query = query;
    this.#plan = plan;
    this.#reader = reader;
    this.#examine = examine;
  }

  async count(): Promise<number> {
    let count = 0;
    for await (const _ of this.#matching()) count++;
    return count;
  }

  /** It holds little more than twice a page, however many documents match. */
  async page(limit: number): Promise<Page> {
    const { order, descending, after } = this.#query;
    const { ordered } = this.#plan;
    const sign = descending ? -1 : 1;
    const found: Found[] = [];
    let bytes = 0;
    // Keeps a page and one more, which shows that the page is not the last. Returns the length of the page.
    const trim = (): number => {
      if (!ordered) found.sort((a, b) => sign * compare(a.position, b.position));
      bytes = 0;
      const extra = found.findIndex((one, index) => {
        bytes += one.bytes;
        return index === limit || bytes > MAX_RESULT_BYTES;
      });
      if (extra < 0) return found.length;
      found.length = extra + 1;
      return extra;
    };
    for await (const read of this.#matching(ordered ? limit + 1 : undefined)) {
      const position: Position = [keyOf(read.document, order), read.id];
      if (!ordered && after && sign * compare(position, after) <= 0) continue;
      found.push({ ...read, position });
      bytes += read.bytes;
      if (ordered && (found.length > limit || bytes > MAX_RESULT_BYTES)) break;
      if (found.length > 2 * limit + 100 || bytes > 2 * MAX_RESULT_BYTES) trim();
    }
    const items = found.slice(0, trim());
    const next = found.length > items.length ? items.at(-1)?.position : undefined;
    return { items: items.map(({ document }) => document), next };
  }

  async *#matching(expected?: number): AsyncGenerator<Read> {
    const { conditions, descending } = this.#query;
    // A document that is changed during a pause may move along its index, and be met again.
    const met = new Set<string>();
    for (const id of this.#plan.ids) {
      const read = await this.#reader.one(id);
      if (read && matches(read.document, conditions)) yield read;
    }
    const { words } = this.#plan;
    for await (const read of words ? this.#reader.withPrefix(words.indexId, words.prefix) : []) {
      this.#examine();
      if (matches(read.document, conditions)) yield read;
    }
    for (const stretch of this.#plan.stretches) {
      for await (const read of this.#reader.walk(stretch, descending, expected)) {
        this.#examine();
        if (met.has(read.id) || !matches(read.document, conditions)) continue;
        if (stretch.indexId) met.add(read.id);
        yield read;
      }
    }
  }
}
