// The rows in a SQLite file's b-trees, as far as they can be read. See sqlite.org/fileformat.html, 1.6 and 2.1.
import type { SqlValue } from "../sql.ts";
import type { Pages } from "./pages.ts";

const [INDEX_BRANCH, TABLE_BRANCH, INDEX_LEAF, TABLE_LEAF] = [2, 5, 10, 13];
const INTEGER_BYTES = [0, 1, 2, 3, 4, 6, 8];
const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Stands for a row, or a page of rows, that cannot be read. */
export const UNREADABLE = Symbol("unreadable");
export type Salvaged = SqlValue[] | typeof UNREADABLE;

interface Node {
  page: Buffer;
  type: number;
  /** The offset of each. */
  cells: number[];
  children: number[];
}

class Reader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  varint(): number {
    let value = 0;
    for (let length = 1; ; length++) {
      const byte = this.bytes.readUInt8(this.at++);
      if (length === 9) return value * 256 + byte;
      value = value * 128 + (byte & 127);
      if (byte < 128) return value;
    }
  }

  take(length: number): Buffer {
    if (this.at + length > this.bytes.length) throw new RangeError("past the end");
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  /** Walnut stores no blobs, so one is a sign of damage. */
  value(type: number): SqlValue {
    const length = INTEGER_BYTES[type];
    if (length === 0) return null;
    if (length === 8) return Number(this.take(8).readBigInt64BE());
    if (length) return this.take(length).readIntBE(0, length);
    if (type === 7) return this.take(8).readDoubleBE();
    if (type < 10) return type - 8;
    if (type < 13 || type % 2 === 0) throw new RangeError("not a value");
    return utf8.decode(this.take((type - 13) / 2));
  }
}

function nodeAt(pages: Pages, number: number): Node | undefined {
  const page = pages.get(number);
  const start = number === 1 ? 100 : 0;
  const type = page?.[start] ?? 0;
  const isBranch = type === TABLE_BRANCH || type === INDEX_BRANCH;
  if (!page || !(isBranch || type === TABLE_LEAF || type === INDEX_LEAF)) return undefined;
  try {
    const length = page.readUInt16BE(start + 3);
    const cells = Array.from({ length }, (_, n) => page.readUInt16BE(start + (isBranch ? 12 : 8) + 2 * n));
    const children = isBranch ? [...cells, start + 8].map((at) => page.readUInt32BE(at)) : [];
    return { page, type, cells, children };
  } catch {
    return undefined;
  }
}

/** A large row goes on in a chain of overflow pages. */
function payloadAt(pages: Pages, cell: Reader): Buffer {
  let left = cell.varint();
  cell.varint();
  if (left > pages.count * pages.size) throw new RangeError("larger than the file");
  const [most, least] = [pages.size - 35, Math.floor(((pages.size - 12) * 32) / 255) - 23];
  if (left <= most) return cell.take(left);
  const remainder = least + ((left - least) % (pages.size - 4));
  const local = cell.take(remainder <= most ? remainder : least);
  const parts = [local];
  let next = cell.take(4).readUInt32BE();
  for (left -= local.length; left > 0; left -= pages.size - 4) {
    const page = pages.get(next);
    if (!page?.some(Boolean)) throw new RangeError("an overflow page is lost");
    parts.push(page.subarray(4, 4 + left));
    next = page.readUInt32BE();
  }
  if (next !== 0) throw new RangeError("an overflow page is overwritten");
  return Buffer.concat(parts);
}

function rowAt(pages: Pages, page: Buffer, cell: number): Salvaged {
  try {
    const record = new Reader(payloadAt(pages, new Reader(page, cell)));
    const types: number[] = [];
    for (const end = record.varint(); record.at < end; ) types.push(record.varint());
    const values = types.map((type) => record.value(type));
    return values.length > 0 && record.at === record.bytes.length ? values : UNREADABLE;
  } catch {
    return UNREADABLE;
  }
}

/** The rows on one page, if that is a table's leaf. */
export function* rowsOnPage(pages: Pages, number: number): Generator<Salvaged> {
  const node = nodeAt(pages, number);
  if (node?.type === TABLE_LEAF) for (const cell of node.cells) yield rowAt(pages, node.page, cell);
}

/** Each page of a tree, or undefined for a lost one. They are added to `seen`, which also ends any loop. */
function* nodesUnder(pages: Pages, root: number, seen: Set<number>): Generator<Node | undefined> {
  const waiting = [root];
  for (let number = waiting.pop(); number !== undefined; number = waiting.pop()) {
    const node = seen.has(number) ? undefined : nodeAt(pages, number);
    seen.add(number);
    waiting.push(...(node?.children.toReversed() ?? []));
    yield node;
  }
}

export function* rowsOfTable(pages: Pages, root: number, seen: Set<number>): Generator<Salvaged> {
  for (const node of nodesUnder(pages, root, seen)) {
    if (node?.type === TABLE_LEAF) for (const cell of node.cells) yield rowAt(pages, node.page, cell);
    else if (node?.type !== TABLE_BRANCH) yield UNREADABLE;
  }
}

/** Undefined if a part of the index is lost. */
export function countIndexEntries(pages: Pages, root: number): number | undefined {
  let count = 0;
  for (const node of nodesUnder(pages, root, new Set())) {
    if (node?.type !== INDEX_LEAF && node?.type !== INDEX_BRANCH) return undefined;
    count += node.cells.length;
  }
  return count;
}
