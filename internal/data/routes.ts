import * as v from "valibot";
import { route } from "../admin/route.ts";
import { keys } from "../base/validate.ts";
import { name, storableText } from "../capabilities/scope.ts";
import { integer, text } from "../config/fields.ts";
import type { Dataset, DatasetParts } from "./dataset.ts";
import {
  collectionName,
  collectionSchema,
  fileSchema,
  itemSchema,
  jobSchema,
  pageOf,
  place,
  usageSchema,
  user,
} from "./schemas.ts";

const JSON_LINES = "application/jsonl";

const paging = { after: v.optional(storableText), limit: v.optional(integer(1, 1000), 100) };
const inCollection = { ...place, collection: collectionName, user: v.optional(user) };
const version = v.optional(v.pipe(text, v.description('refuse unless this is the stored one; "none" for no document')));

export function dataRoutes(parts: DatasetParts) {
  const open = async (input: { site: string; package: string }): Promise<Dataset> =>
    (await import("./dataset.ts")).openDataset(parts, input.site, input.package);

  return [
    route({
      method: "GET",
      path: "/data",
      summary: "List what each package keeps on each site, beside its quotas",
      input: keys({}),
      output: v.array(usageSchema),
      handle: async () => (await import("./inventory.ts")).usageOfAll(parts),
    }),
    route({
      method: "GET",
      path: "/data/:site/:package/collections",
      summary: "List a package's collections",
      input: keys(place),
      output: v.array(collectionSchema),
      handle: async (input) => (await import("./inventory.ts")).collectionsOf(await open(input)),
    }),
    route({
      method: "GET",
      path: "/data/:site/:package/files",
      summary: "List a package's files",
      input: keys({ ...place, ...paging }),
      output: pageOf(fileSchema),
      handle: async (input) => (await import("./inventory.ts")).filesOf(await open(input), input),
    }),
    route({
      method: "GET",
      path: "/data/:site/:package/jobs",
      summary: "List a package's jobs",
      input: keys({ ...place, ...paging }),
      output: pageOf(jobSchema),
      handle: async (input) => (await import("./inventory.ts")).jobsOf(await open(input), input),
    }),
    route({
      method: "GET",
      path: "/data/:site/:package/documents",
      summary: "List or search a collection, and the personal ones of its name. `where` is JSON, as for find",
      input: keys({ ...inCollection, ...paging, search: v.optional(v.string()), where: v.optional(text) }),
      output: pageOf(itemSchema),
      handle: async (input) => (await import("./browse.ts")).browse(await open(input), input),
    }),
    route({
      method: "GET",
      path: "/data/:site/:package/document",
      summary: "Read a document",
      input: keys({ ...inCollection, id: name }),
      output: itemSchema,
      handle: async (input) => (await import("./edit.ts")).getDocument(await open(input), input),
    }),
    route({
      method: "PUT",
      path: "/data/:site/:package/document",
      summary: "Add or replace a document, which is the body",
      upload: "application/json",
      input: keys({ ...inCollection, id: v.optional(name), version }),
      output: v.object({ id: v.string(), replaced: v.boolean() }),
      handle: async (input, { request }) => (await import("./edit.ts")).putDocument(await open(input), input, request),
    }),
    route({
      method: "DELETE",
      path: "/data/:site/:package/document",
      summary: "Remove a document",
      input: keys({ ...inCollection, id: name }),
      output: v.object({ id: v.string() }),
      handle: async (input) => (await import("./edit.ts")).removeDocument(await open(input), input),
    }),
    route({
      method: "GET",
      path: "/data/:site/:package/export",
      summary: "Export a package's documents and preferences",
      download: JSON_LINES,
      input: keys({ ...inCollection, collection: v.optional(collectionName) }),
      output: v.unknown(),
      handle: async (input) => (await import("./export.ts")).exportDataset(await open(input), input),
    }),
    route({
      method: "POST",
      path: "/data/:site/:package/import",
      summary: "Import an export, or with `into` one document a line. A bad line changes nothing",
      upload: JSON_LINES,
      input: keys({ ...place, into: v.optional(collectionName), user: v.optional(user) }),
      output: v.object({ added: v.number(), replaced: v.number() }),
      handle: async (input, { request }) =>
        (await import("./import.ts")).importLines(await open(input), input, request.body ?? new Blob().stream()),
    }),
  ];
}

/** `changed` makes every process read the sessions and the people again. */
export function personalDataRoutes(store: DatasetParts["store"], changed: () => Promise<void>) {
  return [
    route({
      method: "GET",
      path: "/users/:email/export",
      summary: "Export a person's record, personal collections and preferences",
      download: JSON_LINES,
      input: keys({ email: v.string() }),
      output: v.unknown(),
      handle: async ({ email }) => (await import("./personal.ts")).exportPerson(store, email),
    }),
    route({
      method: "POST",
      path: "/users/:email/purge",
      summary: "Remove a person, with their personal collections and preferences",
      input: keys({ email: v.string() }),
      output: v.object({ email: v.string(), documents: v.number() }),
      handle: async ({ email }) => (await import("./personal.ts")).purgePerson(store, email, changed),
    }),
  ];
}
