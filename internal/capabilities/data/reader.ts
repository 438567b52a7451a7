import type { Position, PositionRange } from "../../store/package-data/documents.ts";
import type { Collection } from "../../store/package-data/scope.ts";
import { ANY_WORD, type Occurrence } from "../../store/package-data/words.ts";
import type { Store } from "../../store/store.ts";
import type { Pause } from "../pacer.ts";
import type { Fields } from "../scope.ts";

// Between two pauses: about a millisecond of work.
const SLICE_DOCUMENTS = 256;
const SLICE_BYTES = 256 * 1024;

export interface Read {
  id: string;
  document: Fields;
  bytes: number;
}

/** Reads any number of a collection's documents, pausing as often as keeps the server responsive. */
export class Reader {
  readonly #documents: Store["documents"];
  readonly #words: Store["words"];
  readonly #collection: Collection;
  readonly #pause: Pause;
  #count = 0;
  #bytes = 0;

  constructor({ documents, words }: Pick<Store, "documents" | "words">, collection: Collection, pause: Pause) {
    this.#documents = documents;
    this.#words = words;
    this.#collection = collection;
    this.#pause = pause;
  }

  async one(id: string, known?: string | null): Promise<Read | undefined> {
    await this.#pace();
    const body = known ?? (await this.#documents.get(this.#collection, id));
    if (body === undefined) return undefined;
    this.#bytes += body.length;
    return { id, document: JSON.parse(body), bytes: Buffer.byteLength(body) };
  }

  /** `expected` is how many the caller is likely to take. */
  async *walk(stretch: PositionRange, descending: boolean, expected = SLICE_DOCUMENTS): AsyncGenerator<Read> {
    let left = stretch;
    for (let size = Math.min(expected, SLICE_DOCUMENTS); ; size = SLICE_DOCUMENTS) {
      await this.#pace();
      const rows = await this.#documents.slice(this.#collection, left, descending, size);
      for (const { id, body } of rows) {
        const read = await this.one(id, body);
        if (read) yield read;
      }
      const last = rows[size - 1];
      if (!last) return;
      const reached: Position = [last.key, last.id];
      left = descending ? { ...left, to: reached } : { ...left, from: reached };
    }
  }

  /** Once each, the documents that may have a word which begins with the prefix. */
  async *withPrefix(indexId: string, prefix: string): AsyncGenerator<Read> {
    const met = new Set<string>();
    for (const start of [prefix, ANY_WORD]) {
      let after: Occurrence | undefined;
      do {
        if (after) await this.#pause();
        const rows = await this.#words.slice(indexId, start, after, SLICE_DOCUMENTS);
        for (const { document } of rows) {
          const read = met.has(document) ? undefined : await this.one(document);
          met.add(document);
          if (read) yield read;
        }
        after = rows[SLICE_DOCUMENTS - 1];
      } while (after);
    }
  }

  async #pace(): Promise<void> {
    if (++this.#count < SLICE_DOCUMENTS && this.#bytes < SLICE_BYTES) return;
    this.#count = 0;
    this.#bytes = 0;
    await this.#pause();
  }
}
