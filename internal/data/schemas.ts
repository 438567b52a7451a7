// What the routes over packages' data take and give.
import * as v from "valibot";
import { fields, name } from "../capabilities/scope.ts";
import { text } from "../config/fields.ts";
import { packageId } from "../config/package-id.ts";
import { PERSONAL_MARK } from "../store/package-data/collections.ts";

export const place = { site: text, package: packageId };

export const collectionName = v.pipe(
  name,
  v.check((typed) => !typed.startsWith(PERSONAL_MARK), "must not begin with U+001F"),
);

export const user = v.pipe(name, v.description("whose personal documents: an address, or an id as in env.user.id"));

const meter = v.object({ used: v.number(), quota: v.nullable(v.number()) });

/** A quota is null where the package is no longer granted. */
export const usageSchema = v.object({
  site: v.string(),
  package: v.string(),
  dataBytes: meter,
  fileBytes: meter,
  files: meter,
  jobs: meter,
});

export const collectionSchema = v.object({
  name: v.string(),
  documents: v.number(),
  /** Whether counting stopped early. */
  hasMore: v.boolean(),
  /** How many have a personal collection of this name. */
  users: v.number(),
});

export const itemSchema = v.object({
  id: v.string(),
  user: v.optional(v.string()),
  email: v.optional(v.string()),
  version: v.string(),
  document: fields,
});

export const fileSchema = v.object({ path: v.string(), size: v.number(), type: v.string(), updatedAt: v.number() });

export const jobSchema = v.object({
  id: v.string(),
  name: v.string(),
  state: v.picklist(["waiting", "running", "failed"]),
  cron: v.nullable(v.string()),
  dueAt: v.number(),
  error: v.nullable(v.string()),
});

export function pageOf<Item extends v.GenericSchema>(item: Item) {
  const next = v.pipe(v.nullable(v.string()), v.description("give it as `after`; a page before the last may be empty"));
  return v.object({ items: v.array(item), next });
}

export type Usage = v.InferOutput<typeof usageSchema>;
export type CollectionSummary = v.InferOutput<typeof collectionSchema>;
export type Item = v.InferOutput<typeof itemSchema>;
export type FileSummary = v.InferOutput<typeof fileSchema>;
export type JobSummary = v.InferOutput<typeof jobSchema>;

export interface Page<Entry> {
  items: Entry[];
  next: string | null;
}
