import * as v from "valibot";
import { keys, validate } from "../../base/validate.ts";
import { type Method, type Methods, method } from "../capability.ts";
import { type Fields, fields, name } from "../scope.ts";
import { Collections, type DataStores } from "./collections.ts";
import { preferenceMethods } from "./preferences.ts";
import { nameOf, type QueryKind, resultOf, runQuery, search, target } from "./queries.ts";
import { transactionMethods } from "./transactions.ts";

const condition = v.nullish(keys({ ifUnchanged: v.optional(fields) }), {});

const identified = v.object({ document: v.object({ id: name }) });
const idOf = (document: Fields): string => validate(identified, { document }).document.id;

export function dataMethods(store: DataStores): Methods {
  const collections = new Collections(store);
  const query = (kind: QueryKind): Method =>
    method(keys(search), async (caller, input) =>
      resultOf(kind, input, await runQuery(collections, caller, kind, input)),
    );
  return {
    create: method(keys({ ...target, document: fields }), async (caller, input) => {
      const created = { ...input.document, id: input.document.id ?? Bun.randomUUIDv7() };
      await collections.save(caller, nameOf(caller, input), idOf(created), created, null);
      return created;
    }),
    get: method(keys({ ...target, id: name }), (caller, input) =>
      collections.get(caller, nameOf(caller, input), input.id),
    ),
    save: method(keys({ ...target, document: fields, options: condition }), async (caller, input) => {
      const { document, options } = input;
      await collections.save(caller, nameOf(caller, input), idOf(document), document, options.ifUnchanged);
      return document;
    }),
    destroy: method(keys({ ...target, id: name, options: condition }), (caller, input) => {
      return collections.destroy(caller, nameOf(caller, input), input.id, input.options.ifUnchanged);
    }),
    find: query("find"),
    page: query("page"),
    count: query("count"),
    ...transactionMethods(collections),
    ...preferenceMethods(collections),
  };
}
