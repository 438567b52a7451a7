// Parsed, three bytes of JSON can take a hundred, and ten can take 8,000. So untrusted JSON is measured first.

export const MAX_JSON_DEPTH = 128;

interface JsonScan {
  /** Whether the syntax is right. The bytes inside strings are not checked for UTF-8. */
  valid: boolean;
  depth: number;
  /** Objects and lists. */
  containers: number;
  /** An estimate of the bytes that parsing allocates, beyond the text, until it ends or fails. */
  cost: number;
}

/** An object or list that has not been closed yet. */
interface Open {
  closer: number;
  /** A hash of the keys so far. Objects that have the same keys in the same order share their layout. */
  shape: number;
  highestIndex: number;
}

/** JSON of up to this size cannot cost much over a megabyte. */
export const SMALL_JSON_BYTES = 1024;
// As measured in JavaScriptCore. A key such as "999" gives its object a vector of that many slots.
const COST = { value: 16, container: 80, string: 56, newKey: 256, slot: 12 };
const MAX_VECTOR_GAP = 1000;
const MAX_DEPTH = 100_000;
const [TAB, NEWLINE, RETURN, SPACE, QUOTE, PLUS, COMMA, MINUS, DOT] = [9, 10, 13, 32, 34, 43, 44, 45, 46];
const [ZERO, NINE, COLON, BRACKET, BACKSLASH, LOWER_E, BRACE] = [48, 57, 58, 91, 92, 101, 123];
const ESCAPE = /^(?:["\\/bfnrt]|u[\da-fA-F]{4})/;
const WORDS = ["true", "false", "null"].map((word) => new TextEncoder().encode(word));
// Unknown to the sender, who could otherwise make new keys pass for known ones.
const SEED = Math.floor(Math.random() * 2 ** 31);

class Scanner {
  readonly #bytes: Buffer;
  /** The shapes seen lately. */
  readonly #shapes: Int32Array;
  #at = 0;
  depth = 0;
  containers = 0;
  cost = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#shapes = new Int32Array(bytes.length > SMALL_JSON_BYTES ? 1024 : 1);
    if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) this.#at = 3;
  }

  /** Reads to the end, or to the first mistake. */
  document(): boolean {
    const stack: Open[] = [];
    for (;;) {
      let open = stack[stack.length - 1];
      if (open?.closer === BRACE + 2 && !this.#key(open)) return false;
      this.cost += COST.value;
      const first = this.#peek();
      if (first === BRACE || first === BRACKET) {
        this.#at++;
        this.containers++;
        this.cost += COST.container;
        this.depth = Math.max(this.depth, stack.length + 1);
        // In ASCII, each closer is two places after its opener.
        if (!this.#take(first + 2)) {
          if (stack.push({ closer: first + 2, shape: SEED, highestIndex: 0 }) <= MAX_DEPTH) continue;
          this.cost = Infinity;
          return false;
        }
      } else if (!this.#scalar(first)) return false;
      for (; open && this.#take(open.closer); open = stack[stack.length - 1]) stack.pop();
      if (!open) return this.#peek() === -1;
      if (!this.#take(COMMA)) return false;
    }
  }

  #byte(): number {
    return this.#bytes[this.#at] ?? -1;
  }

  /** The next byte that is not white space. */
  #peek(): number {
    for (; ; this.#at++) {
      const byte = this.#byte();
      if (byte !== SPACE && byte !== NEWLINE && byte !== RETURN && byte !== TAB) return byte;
    }
  }

  #take(byte: number): boolean {
    return this.#peek() === byte && this.#takeHere(byte);
  }

  #takeHere(byte: number): boolean {
    if (this.#byte() !== byte) return false;
    this.#at++;
    return true;
  }

  #scalar(first: number): boolean {
    if (first === QUOTE) {
      this.cost += COST.string;
      return this.#string();
    }
    if (first <= NINE) return this.#number();
    return WORDS.find((word) => word[0] === first)?.every((byte) => this.#takeHere(byte)) ?? false;
  }

  #digits(): boolean {
    const start = this.#at;
    while (this.#byte() >= ZERO && this.#byte() <= NINE) this.#at++;
    return this.#at > start;
  }

  #number(): boolean {
    this.#takeHere(MINUS);
    if (!this.#takeHere(ZERO) && !this.#digits()) return false;
    if (this.#takeHere(DOT) && !this.#digits()) return false;
    if ((this.#byte() | 32) !== LOWER_E) return true;
    this.#at++;
    if (!this.#takeHere(PLUS)) this.#takeHere(MINUS);
    return this.#digits();
  }

  #string(): boolean {
    const bytes = this.#bytes;
    for (let at = this.#at + 1; ; at++) {
      const byte = bytes[at] ?? -1;
      if (byte < SPACE) return false;
      if (byte === QUOTE) {
        this.#at = at + 1;
        return true;
      }
      if (byte !== BACKSLASH) continue;
      at++;
      if (bytes[at] !== QUOTE && !ESCAPE.test(bytes.toString("latin1", at, at + 5))) return false;
    }
  }

  #key(open: Open): boolean {
    if (this.#peek() !== QUOTE) return false;
    const start = this.#at;
    if (!this.#string()) return false;
    for (let at = start; at < this.#at; at++) {
      const mixed = Math.imul(open.shape ^ (this.#bytes[at] ?? 0), 0x9e3779b1);
      open.shape = mixed ^ (mixed >>> 15);
    }
    const place = open.shape & (this.#shapes.length - 1);
    if (this.#shapes[place] !== open.shape) this.cost += COST.newKey;
    this.#shapes[place] = open.shape;
    this.#chargeIndex(open, start);
    return this.#take(COLON);
  }

  #chargeIndex(open: Open, start: number): void {
    const first = this.#bytes[start + 1] ?? 0;
    if (first !== BACKSLASH && (first < ZERO || first > NINE)) return;
    const gap = Number(JSON.parse(this.#bytes.toString("latin1", start, this.#at))) - open.highestIndex;
    if (Number.isNaN(gap)) return;
    // Further off, the engine uses a hash table.
    if (gap > MAX_VECTOR_GAP + 1) this.cost += COST.newKey;
    else this.cost += COST.container + Math.max(0, gap) * COST.slot;
    if (gap > 0 && gap <= MAX_VECTOR_GAP + 1) open.highestIndex += Math.floor(gap);
  }
}

// A body is scanned at its door, and again for its package's budget.
const scanned = new WeakMap<Uint8Array, JsonScan>();

/** Checks and measures JSON without building its value. The bytes must not change afterwards. */
export function scanJson(bytes: Uint8Array): JsonScan {
  const known = scanned.get(bytes);
  if (known) return known;
  const scanner = new Scanner(bytes);
  const valid = scanner.document();
  const scan = { valid, depth: scanner.depth, containers: scanner.containers, cost: scanner.cost };
  if (bytes.length > 64 * SMALL_JSON_BYTES) scanned.set(bytes, scan);
  return scan;
}

export function nestsDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (levels === 0) return true;
  if (Array.isArray(value)) return value.some((child) => nestsDeeperThan(child, levels - 1));
  // Object.values would take seconds over a million empty objects.
  for (const key in value) if (nestsDeeperThan(Reflect.get(value, key), levels - 1)) return true;
  return false;
}
