// A guest's query, from what it sends to what it gets back.
import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import { keys, listOf } from "../../base/validate.ts";
import { integer } from "../../config/fields.ts";
import { type CollectionName, PERSONAL_MARK } from "../../store/package-data/collections.ts";
import type { Position } from "../../store/package-data/documents.ts";
import type { Caller } from "../capability.ts";
import { boundedJson, type Fields, fields, name } from "../scope.ts";
import type { Collections } from "./collections.ts";
import { parseWhere } from "./conditions.ts";
import { orderOf, type Query } from "./plan.ts";
import { MAX_RESULT_BYTES, type Page } from "./search.ts";

const MAX_RESULTS = 10_000;
const PAGE_SIZE = 100;
const MAX_WHERE_BYTES = 1024 * 1024;

const NOT_A_CURSOR = 'must be the "next" of an earlier page';
const position = v.pipe(v.string(), v.parseJson(), v.strictTuple([v.pipe(v.string(), v.regex(/^[\da-f]*$/)), name]));
const cursor = v.pipe(
  v.string(NOT_A_CURSOR),
  v.maxLength(8192, NOT_A_CURSOR),
  v.rawTransform(({ dataset, addIssue, NEVER }): Position => {
    const read = v.safeParse(position, Buffer.from(dataset.value, "base64url").toString());
    if (!read.success) addIssue({ message: NOT_A_CURSOR });
    return read.success ? read.output : NEVER;
  }),
);

const options = keys({
  orderBy: v.optional(v.pipe(listOf(name), v.maxLength(4, "must be at most 4 fields"))),
  descending: v.optional(v.boolean(), false),
  limit: v.optional(integer(1, MAX_RESULTS)),
  after: v.nullish(cursor),
});

/** The keys by which a call names its collection. */
export const target = {
  collection: v.pipe(
    name,
    v.check((text) => !text.startsWith(PERSONAL_MARK), "must not begin with U+001F"),
  ),
  personal: v.optional(v.boolean(), false),
};
export const search = { ...target, where: v.nullish(fields, {}), options: v.nullish(options, {}) };

export const QUERY_KINDS = ["find", "page", "count"] as const;
export type QueryKind = (typeof QUERY_KINDS)[number];
export type SearchInput = v.InferOutput<v.ObjectSchema<typeof search, undefined>>;

/** Whose a personal collection is, is the host's knowledge of the request. */
export function nameOf(
  { user }: Caller,
  { collection, personal }: Pick<SearchInput, keyof typeof target>,
): CollectionName {
  if (!personal) return { name: collection };
  if (user) return { name: collection, owner: user.id };
  throw new WalnutError(
    "E_NO_TOKEN",
    `the personal collection "${collection}" can be used only while a user's request is answered`,
  );
}

export function queryOf(kind: QueryKind, { where, options: { orderBy, descending, after } }: SearchInput): Query {
  boundedJson(where, "where", MAX_WHERE_BYTES);
  const conditions = parseWhere(where);
  const order = orderOf(conditions, orderBy);
  return { conditions, order, descending, after: after ?? undefined, limited: kind !== "count" };
}

export function limitOf(kind: QueryKind, { options }: SearchInput): number {
  return options.limit ?? (kind === "page" ? PAGE_SIZE : MAX_RESULTS);
}

export function runQuery(
  collections: Collections,
  caller: Caller,
  kind: QueryKind,
  input: SearchInput,
  query = queryOf(kind, input),
) {
  return collections.search<number | Page>(caller, nameOf(caller, input), query, (found) =>
    kind === "count" ? found.count() : found.page(limitOf(kind, input)),
  );
}

export function resultOf(kind: QueryKind, input: SearchInput, found: number | Page): number | Fields[] | object {
  if (typeof found === "number") return found;
  const { items, next } = found;
  if (kind === "page") return { items, next: next ? Buffer.from(JSON.stringify(next)).toString("base64url") : null };
  // A list that was silently cut short would pass for the whole.
  if (!next || items.length === input.options.limit) return items;
  const limits = `${MAX_RESULTS} documents or ${formatBytes(MAX_RESULT_BYTES)}`;
  throw new WalnutError("E_TOO_LARGE", `the result is larger than the limit of ${limits}; read it with page()`);
}
