import { existsSync } from "node:fs";
import { join } from "node:path";
import * as v from "valibot";
import { isReallyInside } from "../base/disk/paths.ts";
import { messageOf, WalnutError } from "../base/errors.ts";
import { examine, keys, listOf, oneOf } from "../base/validate.ts";
import { readConfigText } from "../config/yaml-file.ts";
import { schedule } from "./events/schedule-schema.ts";
import { CAPABILITY_NAMES } from "./registry.ts";
import { name } from "./scope.ts";

const indexedFields = v.pipe(
  listOf(name),
  v.minLength(1, "must name a field"),
  v.maxLength(4, "must be at most 4 fields"),
);

const index = v.union([
  v.pipe(
    indexedFields,
    v.transform((fields) => ({ fields, unique: false })),
  ),
  v.pipe(
    keys({ fields: indexedFields, unique: v.optional(v.boolean(), false), search: v.optional(v.boolean()) }),
    v.check(({ unique, search }) => !(unique && search), 'cannot be both "unique" and "search"'),
  ),
]);

const identityOf = ({ fields, search = false }: IndexDefinition): string => [search, ...fields].join("\0");

const collectionIndexes = v.pipe(
  v.array(index),
  v.maxLength(16, "must be at most 16 indexes"),
  v.check((all) => new Set(all.map(identityOf)).size === all.length, "has an index twice"),
);

export interface IndexDefinition {
  fields: string[];
  unique: boolean;
  /** It holds the words of its fields, and serves `matches` on any of them. */
  search?: boolean | undefined;
}

const walnutKey = keys({
  capabilities: v.optional(listOf(oneOf(CAPABILITY_NAMES)), []),
  config: v.optional(v.record(v.string(), v.unknown()), {}),
  indexes: v.optional(v.record(name, collectionIndexes), {}),
  schedule: v.optional(schedule, {}),
});

const packageJson = v.object({
  version: v.optional(v.string()),
  description: v.optional(v.string()),
  main: v.optional(v.string()),
  walnut: v.optional(walnutKey, {}),
});

/** What a package says of itself. It grants nothing. */
export type Manifest = v.InferOutput<typeof packageJson>;

export function readManifest(folder: string): Manifest {
  const path = join(folder, "package.json");
  if (existsSync(path) && !isReallyInside(folder, path))
    throw new WalnutError("E_INVALID", "package.json is a link to a file outside the package");
  const text = existsSync(path) ? readConfigText(path, "package.json") : "{}";
  let written: unknown;
  try {
    written = JSON.parse(text);
  } catch (error) {
    throw new WalnutError("E_INVALID", `package.json is not valid JSON: ${messageOf(error)}`);
  }
  // The original Walnut named a package's entry under this key.
  const { walnut, ...others } = Object(written);
  const result = examine(packageJson, typeof walnut === "string" ? { ...others, main: walnut } : written);
  if (result.mistake) throw new WalnutError("E_INVALID", `package.json: ${result.mistake.message}`);
  return result.value;
}
