// A SQLite file as pages, read without SQLite, which gives up at the first bad one. See sqlite.org/fileformat.html.

import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";
import { tryRead } from "../../base/errors.ts";

const MAGIC = "SQLite format 3\0";
const DEFAULT_PAGE_SIZE = 4096;
const [JOURNAL_HEADER, FRAME_HEADER] = [32, 24];
const JOURNAL_MAGIC = 0x377f0682;

type Checksum = readonly [number, number];

/** Undefined past the end of the file, and where the disk fails. */
function bytesAt(file: number | undefined, position: number, length: number): Buffer | undefined {
  const bytes = Buffer.alloc(length);
  const read = file !== undefined && tryRead(() => readSync(file, bytes, 0, length, position));
  return read === length ? bytes : undefined;
}

function checksum(bytes: Buffer, bigEndian: boolean, [first, second]: Checksum): Checksum {
  const word = (at: number): number => (bigEndian ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at));
  for (let at = 0; at < bytes.length; at += 8) {
    first = (first + word(at) + second) >>> 0;
    second = (second + word(at + 4) + first) >>> 0;
  }
  return [first, second];
}

const isPageSize = (size: number): boolean => size >= 512 && size <= 65536 && (size & (size - 1)) === 0;

/** The file, overlaid with the committed writes in its journal. Either may be missing. */
export class Pages {
  readonly size: number;
  readonly count: number;
  /** The first 100 bytes, if they can be believed. */
  readonly header: Buffer | undefined;
  readonly #file: number | undefined;
  readonly #journal: number | undefined;
  /** Where the journal has its latest version of a page. */
  readonly #journaled = new Map<number, number>();

  constructor(path: string) {
    [this.#file, this.#journal] = [path, `${path}-wal`].map((name) =>
      existsSync(name) ? openSync(name, "r") : undefined,
    );
    const start = bytesAt(this.#file, 0, 100);
    const stated = start?.toString("latin1", 0, 16) === MAGIC ? start.readUInt16BE(16) : 0;
    this.size = isPageSize(stated) ? stated : DEFAULT_PAGE_SIZE;
    const onDisk = this.#file === undefined ? 0 : Math.floor(fstatSync(this.#file).size / this.size);
    this.count = Math.max(onDisk, this.#readJournal());
    const first = this.get(1);
    this.header = first?.toString("latin1", 0, 16) === MAGIC && first[21] === 64 ? first.subarray(0, 100) : undefined;
  }

  /** Pages count from 1. */
  get(number: number): Buffer | undefined {
    const position = this.#journaled.get(number);
    if (position !== undefined) return bytesAt(this.#journal, position, this.size);
    return number > 0 ? bytesAt(this.#file, (number - 1) * this.size, this.size) : undefined;
  }

  /** The pages that are out of use, and may still hold deleted rows. Undefined if their list is damaged. */
  free(): Set<number> | undefined {
    if (!this.header) return undefined;
    const free = new Set<number>();
    for (let trunk = this.header.readUInt32BE(32); trunk !== 0; ) {
      const page = this.get(trunk);
      if (!page || free.has(trunk) || page.readUInt32BE(4) > this.size / 4 - 2) return undefined;
      free.add(trunk);
      for (let n = 0; n < page.readUInt32BE(4); n++) free.add(page.readUInt32BE(8 + 4 * n));
      trunk = page.readUInt32BE(0);
    }
    return free.size === this.header.readUInt32BE(36) ? free : undefined;
  }

  [Symbol.dispose](): void {
    for (const file of [this.#file, this.#journal]) if (file !== undefined) closeSync(file);
  }

  /** Returns how many pages the database had at the journal's last commit. */
  #readJournal(): number {
    const header = bytesAt(this.#journal, 0, JOURNAL_HEADER);
    if (!header || (header.readUInt32BE(0) & ~1) !== JOURNAL_MAGIC || header.readUInt32BE(8) !== this.size) return 0;
    const bigEndian = header.readUInt32BE(0) !== JOURNAL_MAGIC;
    const uncommitted: [page: number, position: number][] = [];
    let sum = checksum(header.subarray(0, 24), bigEndian, [0, 0]);
    let count = 0;
    for (let at = JOURNAL_HEADER; ; at += FRAME_HEADER + this.size) {
      const frame = bytesAt(this.#journal, at, FRAME_HEADER + this.size);
      if (!frame?.subarray(8, 16).equals(header.subarray(16, 24))) return count;
      sum = checksum(frame.subarray(FRAME_HEADER), bigEndian, checksum(frame.subarray(0, 8), bigEndian, sum));
      if (sum[0] !== frame.readUInt32BE(16) || sum[1] !== frame.readUInt32BE(20)) return count;
      uncommitted.push([frame.readUInt32BE(0), at + FRAME_HEADER]);
      if (frame.readUInt32BE(4) === 0) continue;
      count = frame.readUInt32BE(4);
      for (const [page, position] of uncommitted.splice(0)) this.#journaled.set(page, position);
    }
  }
}
