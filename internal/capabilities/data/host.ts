import * as v from "valibot";
import { WalnutError } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import { keys, listOf, validate } from "../../base/validate.ts";
import { integer } from "../../config/fields.ts";
import type { Position } from "../../store/package-data/documents.ts";
import { type Methods, method } from "../capability.ts";
import { boundedJson, type Fields, fields, name } from "../scope.ts";
import { Collections, type DataStores } from "./collections.ts";
import { parseWhere } from "./conditions.ts";
import { orderOf, type Query } from "./plan.ts";
import { preferenceMethods } from "./preferences.ts";
import { MAX_RESULT_BYTES } from "./search.ts";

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
const search = keys({ collection: name, where: v.nullish(fields, {}), options: v.nullish(options, {}) });
const condition = v.nullish(keys({ ifUnchanged: v.optional(fields) }), {});

function queryOf({ where, options: { orderBy, descending, after } }: v.InferOutput<typeof search>): Query {
  boundedJson(where, "where", MAX_WHERE_BYTES);
  const conditions = parseWhere(where);
  return { conditions, order: orderOf(conditions, orderBy), descending, after: after ?? undefined };
}

const identified = v.object({ document: v.object({ id: name }) });
const idOf = (document: Fields): string => validate(identified, { document }).document.id;

export function dataMethods(store: DataStores): Methods {
  const collections = new Collections(store);
  return {
    create: method(keys({ collection: name, document: fields }), async (caller, { collection, document }) => {
      const created = { ...document, id: document.id ?? Bun.randomUUIDv7() };
      await collections.save(caller, collection, idOf(created), created, null);
      return created;
    }),
    get: method(keys({ collection: name, id: name }), (caller, { collection, id }) => {
      return collections.get(caller, collection, id);
    }),
    save: method(keys({ collection: name, document: fields, options: condition }), async (caller, input) => {
      await collections.save(caller, input.collection, idOf(input.document), input.document, input.options.ifUnchanged);
      return input.document;
    }),
    destroy: method(keys({ collection: name, id: name, options: condition }), (caller, input) => {
      return collections.destroy(caller, input.collection, input.id, input.options.ifUnchanged);
    }),
    find: method(search, async (caller, input) => {
      const { limit } = input.options;
      const { items, next } = await collections.search(caller, input.collection, queryOf(input), (found) =>
        found.page(limit ?? MAX_RESULTS),
      );
      // A list that was silently cut short would pass for the whole.
      if (!next || items.length === limit) return items;
      const limits = `${MAX_RESULTS} documents or ${formatBytes(MAX_RESULT_BYTES)}`;
      throw new WalnutError("E_TOO_LARGE", `the result is larger than the limit of ${limits}; read it with page()`);
    }),
    page: method(search, async (caller, input) => {
      const { items, next } = await collections.search(caller, input.collection, queryOf(input), (found) =>
        found.page(input.options.limit ?? PAGE_SIZE),
      );
      return { items, next: next ? Buffer.from(JSON.stringify(next)).toString("base64url") : null };
    }),
    count: method(v.omit(search, ["options"]), (caller, input) => {
      const query = queryOf({ ...input, options: { descending: false } });
      return collections.search(caller, input.collection, query, (found) => found.count());
    }),
    ...preferenceMethods(collections),
  };
}
