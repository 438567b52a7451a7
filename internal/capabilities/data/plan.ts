// Chooses how to read a query's documents. The choice changes the cost, and never the result.
import type { Position, PositionRange } from "../../store/package-data/documents.ts";
import type { Condition, Span } from "./conditions.ts";
import type { Index } from "./indexes.ts";
import { BEYOND, sortKey } from "./sort-key.ts";
import { indexedPart } from "./words.ts";

// Past this many entries a word is common, and is counted no further.
const COMMON = 10_000;
// The worth of each field that an index holds at one value.
const FIXED_FIELD = 4;

export interface Query {
  conditions: Condition[];
  /** Fields, before the id that breaks ties. */
  order: string[];
  descending: boolean;
  /** The key by `order`, and the id, of the last document of the page before. */
  after: Position | undefined;
  /** Whether the first documents are enough, as they are not for a count. */
  limited: boolean;
}

export interface Plan {
  /** The documents to read by their ids, before those of the stretches. */
  ids: string[];
  stretches: PositionRange[];
  /** The part of a search index to read. */
  words?: { indexId: string; prefix: string };
  /** Whether they come in the query's order, so that reading can stop at the limit. */
  ordered: boolean;
}

function choicesOf(conditions: Condition[], field: string | undefined): unknown[] | undefined {
  const lists = conditions.flatMap((one) => (one.field === field && one.choices ? [one.choices] : []));
  return lists.sort((a, b) => a.length - b.length)[0];
}

/** Without `orderBy`, a comparison's field gives the order, so that its index can serve both. */
export function orderOf(conditions: Condition[], orderBy: string[] | undefined): string[] {
  const wanted = orderBy ?? conditions.flatMap(({ field, span }) => (span ? [field] : [])).slice(0, 1);
  const deciding = wanted.includes("id") ? wanted.slice(0, wanted.indexOf("id")) : wanted;
  return deciding.filter((field) => choicesOf(conditions, field)?.length !== 1);
}

function spansOf(conditions: Condition[], field: string | undefined): Span[] | undefined {
  const choices = choicesOf(conditions, field);
  if (choices) return [...new Set(choices.map(sortKey))].sort().map((key) => [key, key + BEYOND]);
  const spans = conditions.flatMap((one) => (one.field === field && one.span ? [one.span] : []));
  const low = spans
    .map(([from]) => from)
    .sort()
    .at(-1);
  const high = spans
    .map(([, to]) => to)
    .sort()
    .at(0);
  return low && high ? [[low, high]] : undefined;
}

/** Leaves out what earlier pages have covered. */
function resume(stretch: PositionRange, after: Position, descending: boolean): PositionRange {
  if (descending) return !stretch.to || after[0] < stretch.to[0] ? { ...stretch, to: after } : stretch;
  return after[0] >= stretch.from[0] ? { ...stretch, from: after } : stretch;
}

/** With no index, the collection itself is read: an index of no fields. */
function through(index: Index | undefined, { conditions, order, descending, after }: Query): Plan & { worth: number } {
  const fields = index?.fields ?? [];
  const open = fields.findIndex((field) => choicesOf(conditions, field)?.length !== 1);
  const fixed = open < 0 ? fields : fields.slice(0, open);
  const rest = fields.slice(fixed.length);
  const prefix = fixed.map((field) => sortKey(choicesOf(conditions, field)?.[0])).join("");
  const spans = spansOf(conditions, rest[0]);
  const ordered = Bun.deepEquals(rest, order);
  const stretches = (spans ?? [["", BEYOND]])
    .map(([low, high]): PositionRange => {
      return { indexId: index?.id, from: [prefix + low, ""], to: index && [prefix + high, ""] };
    })
    .map((stretch) => (ordered && after ? resume(stretch, [prefix + after[0], after[1]], descending) : stretch));
  const single = index?.unique && rest.length === 0;
  const worth = (single ? 32 : 0) + FIXED_FIELD * fixed.length + (spans ? 2 : 0) + (ordered ? 1 : 0);
  return { ids: [], stretches: descending ? stretches.reverse() : stretches, ordered, worth };
}

/** Counts a search index's entries that begin with a prefix, up to a limit. */
type CountWords = (indexId: string, prefix: string, limit: number) => Promise<number>;

/** The word of the query that fewest documents have. Its count stops at `limit`. */
async function rarestWord(conditions: Condition[], indexes: readonly Index[], count: CountWords, limit: number) {
  let rarest: { indexId: string; prefix: string; entries: number } | undefined;
  for (const { field, prefixes = [] } of conditions) {
    const index = indexes.find(({ search, fields }) => search && fields.includes(field));
    if (!index) continue;
    // A long word is likely to be rare, and then cuts the other counts short.
    for (const prefix of prefixes.map(indexedPart).sort((a, b) => b.length - a.length)) {
      const entries = await count(index.id, prefix, rarest?.entries ?? limit);
      if (!rarest || entries < rarest.entries) rarest = { indexId: index.id, prefix, entries };
    }
  }
  return rarest;
}

/** `scan` is how many documents the query may read. */
export async function plan(query: Query, indexes: readonly Index[], count: CountWords, scan: number): Promise<Plan> {
  const ids = choicesOf(query.conditions, "id")?.filter((id) => typeof id === "string");
  if (ids) return { ids: [...new Set(ids)].filter((id) => !id.includes("\0")), stretches: [], ordered: false };
  const byKeys = [undefined, ...indexes.filter(({ search }) => !search)]
    .map((index) => through(index, query))
    .reduce((best, other) => (other.worth > best.worth ? other : best));
  const common = Math.min(COMMON, scan);
  const words = await rarestWord(query.conditions, indexes, count, common);
  // A common word is soon met in the query's own order, or among the documents that another index picks.
  const endsSooner = byKeys.worth >= FIXED_FIELD || (byKeys.ordered && query.limited);
  if (!words || (words.entries >= common && endsSooner)) return byKeys;
  return { ids: [], stretches: [], words, ordered: false };
}
