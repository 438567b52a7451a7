import { type ConversionConfig, toJsonSchema } from "@valibot/to-json-schema";
import * as v from "valibot";
import { keys } from "../base/validate.ts";
import type { OptionSpec } from "../config/option-table.ts";
import { OPTIONS } from "../config/options.ts";
import { packageId } from "../config/package-id.ts";
import { siteSchema } from "./site.ts";

const options = keys(
  Object.fromEntries(
    Object.entries<OptionSpec>(OPTIONS).map(([name, { schema, help }]) => [name, described(schema, help)]),
  ),
);

function described(schema: v.GenericSchema, help: string): v.GenericSchema {
  return v.optional(v.pipe(schema, v.description(help)));
}

/** Any key may be left empty, as it is when its lines are commented out. */
function withEmptyKeys({ entries }: { entries: v.ObjectEntries }): v.GenericSchema {
  return keys(Object.fromEntries(Object.entries(entries).map(([name, schema]) => [name, v.nullish(schema)])));
}

const FILES = {
  site: { title: "A Walnut site file", schema: v.union([withEmptyKeys(siteSchema), packageId, v.null()]) },
  options: { title: "walnut.yml", schema: v.nullable(withEmptyKeys(options)) },
};

const CONVERSION: ConversionConfig = {
  typeMode: "input",
  errorMode: "ignore",
  // A lazy schema here picks a form by whether it is given text or a map.
  overrideSchema({ valibotSchema }) {
    if (!v.isOfType("lazy", valibotSchema)) return undefined;
    const { getter } = valibotSchema as v.LazySchema<v.GenericSchema>;
    return { anyOf: toJsonSchema(v.union([getter(""), getter({})]), CONVERSION).anyOf };
  },
};

export type FileKind = keyof typeof FILES;

/** For editors. JSON Schema cannot say every rule, so `walnut check` has the last word. */
export function jsonSchemaOf(kind: FileKind): object {
  const { title, schema } = FILES[kind];
  return { title, ...toJsonSchema(schema, CONVERSION) };
}
