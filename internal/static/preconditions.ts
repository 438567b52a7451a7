/** What is read of a request for a file. A `Request` is one. */
export interface FileRequest {
  method: string;
  headers: Pick<Headers, "get" | "has">;
  /** Whether it came to the second server. */
  wired?: true;
}

export interface Validators {
  /** Strong, with its quotes. */
  etag: string;
  /** In milliseconds, and whole seconds as in an HTTP date. */
  modified: number;
}

/** From `start` up to, and without, `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

const MAX_RANGES = 16;
const HTTP_DATE = /^[A-Z][a-z]{2,8},? .*\d\d:\d\d:\d\d/;

/** NaN for what is no date, which makes every comparison false, so that the header is ignored. */
function dateOf(header: string | null): number {
  return header && HTTP_DATE.test(header) ? Date.parse(header.replace(/( GMT)?$/, " GMT")) : Number.NaN;
}

function lists(header: string, ...etags: string[]): boolean {
  return header === "*" || header.split(",").some((tag) => etags.includes(tag.trim()));
}

/** The status that takes the place of 200 for a GET or HEAD, if any (RFC 9110, section 13.2.2). */
export function failedPrecondition(
  headers: FileRequest["headers"],
  { etag, modified }: Validators,
): 304 | 412 | undefined {
  const match = headers.get("if-match");
  if (match === null ? modified > dateOf(headers.get("if-unmodified-since")) : !lists(match, etag)) return 412;
  const noneMatch = headers.get("if-none-match");
  if (noneMatch === null) return modified <= dateOf(headers.get("if-modified-since")) ? 304 : undefined;
  return lists(noneMatch, etag, `W/${etag}`) ? 304 : undefined;
}

/** The parts to send, or undefined for the whole. An empty list means that none exists (RFC 9110, section 14). */
export function wantedRanges(
  headers: FileRequest["headers"],
  { etag, modified }: Validators,
  size: number,
): ByteRange[] | undefined {
  const specs = /^bytes=(.+)/i.exec(headers.get("range") ?? "")?.[1]?.match(/[^\s,]+/g);
  const condition = headers.get("if-range");
  if (!specs || specs.length > MAX_RANGES || size === 0) return undefined;
  if (condition !== null && condition !== etag && dateOf(condition) !== modified) return undefined;
  const ranges: ByteRange[] = [];
  for (const spec of specs) {
    const [, first, last] = /^(\d*)-(\d*)$/.exec(spec) ?? [];
    if ((!first && !last) || (last && Number(last) < Number(first))) return undefined;
    const start = first ? Number(first) : Math.max(0, size - Number(last));
    if (start < size) ranges.push({ start, end: first && last ? Math.min(Number(last) + 1, size) : size });
  }
  // Overlapping ranges would let a short request ask for a file many times over.
  return ranges.reduce((sum, { start, end }) => sum + (end - start), 0) > size ? undefined : ranges;
}
