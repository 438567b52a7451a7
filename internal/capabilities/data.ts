import * as v from "valibot";
import { keys } from "../base/validate.ts";
import { integer } from "../config/fields.ts";
import type { Collection } from "../store/package-data.ts";
import type { Store } from "../store/store.ts";
import { type Caller, type Capability, method } from "./capability.ts";

const name = v.pipe(v.string(), v.nonEmpty("must not be empty"), v.maxLength(200));
const fields = v.record(v.string(), v.unknown());
const options = v.optional(keys({ limit: v.optional(integer(1, 10_000), 1000) }), {});

function scoped({ site, packageId }: Caller, collection: string): Collection {
  return [site.name, packageId, collection];
}

export function dataCapability(documents: Store["documents"]): Capability {
  return {
    create: method(keys({ collection: name, document: fields }), async (caller, { collection, document }) => {
      const created = { ...document, id: Bun.randomUUIDv7() };
      await documents.save(scoped(caller, collection), created);
      return created;
    }),
    get: method(keys({ collection: name, id: name }), async (caller, { collection, id }) => {
      return (await documents.get(scoped(caller, collection), id)) ?? null;
    }),
    find: method(keys({ collection: name, where: v.optional(fields, {}), options }), (caller, input) => {
      return documents.find(scoped(caller, input.collection), input.where, input.options.limit);
    }),
    save: method(keys({ collection: name, document: v.looseObject({ id: name }) }), async (caller, input) => {
      await documents.save(scoped(caller, input.collection), input.document);
      return input.document;
    }),
    destroy: method(keys({ collection: name, id: name }), (caller, { collection, id }) => {
      return documents.destroy(scoped(caller, collection), id);
    }),
  };
}
