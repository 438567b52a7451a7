import * as v from "valibot";
import { type ErrorCode, WalnutError } from "./errors.ts";
import { itemsIn, type Reading, Unreadable, wordAmong } from "./readers/value.ts";
import { suggestion } from "./text.ts";

export type Path = (string | number)[];

export interface Mistake {
  path: Path;
  /** Never quotes a value, which may be a secret, except a word that was meant to be one of a fixed list. */
  message: string;
}

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  number: "a number",
  boolean: "true or false",
  Array: "a list",
  Object: "a map of keys and values",
};

// Stands in for valibot's own messages, which quote the input.
const UNWORDED = "\0";
const REQUIRED = "is required";

/** Like `v.strictObject`, and an unknown key gets a suggestion. */
export function keys<const Entries extends v.ObjectEntries>(entries: Entries) {
  const unknown = (key: unknown): string => `unknown key "${key}"${suggestion(String(key), Object.keys(entries))}`;
  const schema = v.strictObject(entries, ({ expected, input, path }) => {
    if (expected === "never") return unknown(input);
    // A key that is missing has often been misspelt.
    const stray = Object.keys(path?.[0].input ?? {}).find((key) => !Object.hasOwn(entries, key));
    return stray === undefined ? UNWORDED : `${REQUIRED}, and there is an ${unknown(stray.slice(0, 100))}`;
  });
  const run = schema["~run"];
  // A list would pass as a map, with its indexes and methods as the keys.
  function refusingLists(this: unknown, ...[dataset, config]: Parameters<typeof run>): ReturnType<typeof run> {
    return run.call(this, Array.isArray(dataset.value) && dataset.value.length > 0 ? { value: "" } : dataset, config);
  }
  Object.assign(schema, { "~run": refusingLists });
  return schema;
}

/** Takes text in other spellings than the schema's own, which stays the one that editors offer. */
export function respelled<Schema extends v.GenericSchema>(schema: Schema, respell: (typed: string) => unknown): Schema {
  const run: Schema["~run"] = (dataset, config) =>
    schema["~run"](
      typeof dataset.value === "string" ? { value: respell(dataset.value) ?? dataset.value } : dataset,
      config,
    );
  return { ...schema, "~run": run };
}

/** A reader as a step of a pipe. */
export function readBy<Value>(read: (typed: string) => Reading<Value>) {
  return v.rawTransform<string, Value>(({ dataset, addIssue, NEVER }) => {
    const reading = read(dataset.value);
    if (!(reading instanceof Unreadable)) return reading;
    addIssue({ message: reading.reason });
    return NEVER;
  });
}

/** What was read, or throws with the reason after the subject. */
export function orRefuse<Value>(subject: string, reading: Reading<Value>, code: ErrorCode = "E_INVALID"): Value {
  if (reading instanceof Unreadable) throw new WalnutError(code, `${subject} ${reading.reason}`);
  return reading;
}

/** Like `v.picklist`, in any case, and a wrong word gets a suggestion. */
export function oneOf<const Words extends readonly string[]>(words: Words) {
  return respelled(
    v.picklist(words, ({ input }) => `has the unknown value "${input}"${suggestion(String(input), words)}`),
    (typed) => wordAmong(words, typed),
  );
}

/** A list, or a single item written without the brackets. */
export function listOf<const Item extends v.GenericSchema>(item: Item) {
  return v.union([
    v.array(item),
    v.pipe(
      item,
      v.transform((one: v.InferOutput<Item>) => [one]),
    ),
  ]);
}

/** Like `listOf`, and accepts `a, b`. For items that have no comma of their own. */
export function commaListOf<const Item extends v.GenericSchema>(item: Item) {
  return respelled(listOf(item), (typed) => {
    const items = itemsIn(typed);
    return items.length > 1 ? items : items[0];
  });
}

function describe(issue: v.BaseIssue<unknown>, parents: Path): Mistake {
  const path = [...parents, ...(issue.path ?? []).map(({ key }) => (typeof key === "number" ? key : String(key)))];
  // Of a union's branches, the one that got past its own type check knows what was meant.
  const branch = issue.issues?.find((inner) => inner.path || inner.kind !== "schema" || inner.message !== UNWORDED);
  if (branch && issue.message === UNWORDED) return describe(branch, path);
  if (issue.expected === "never") {
    const parent = path.slice(0, -1).join(".");
    const message = issue.message === UNWORDED ? `unknown key "${issue.input}"` : issue.message;
    return { path, message: parent ? `${parent}: ${message}` : message };
  }
  const subject = path.join(".") || "the content";
  if (issue.input === undefined && !issue.message.startsWith(REQUIRED))
    return { path, message: `${subject} ${REQUIRED}` };
  if (issue.message !== UNWORDED) return { path, message: `${subject} ${issue.message}` };
  const expected = issue.expected
    ?.replace(/[()]/g, "")
    .split(" | ")
    .map((type) => TYPE_NAMES[type] ?? type);
  const unit = issue.type.endsWith("_length") ? "have a length " : "be ";
  return {
    path,
    message: `${subject} must ${unit}${expected?.join(" or ") ?? `a valid ${issue.type.replaceAll("_", " ")}`}`,
  };
}

/** Parses outside input. A schema's own messages continue the field's name: "must be a port". */
export function examine<Schema extends v.GenericSchema>(
  schema: Schema,
  input: unknown,
): { value: v.InferOutput<Schema>; mistake?: undefined } | { mistake: Mistake } {
  const result = v.safeParse(schema, input, { abortEarly: true, message: UNWORDED });
  return result.success ? { value: result.output } : { mistake: describe(result.issues[0], []) };
}

/** Parses outside input, or throws E_INVALID naming the field. */
export function validate<Schema extends v.GenericSchema>(schema: Schema, input: unknown): v.InferOutput<Schema> {
  const result = examine(schema, input);
  if (result.mistake) throw new WalnutError("E_INVALID", result.mistake.message);
  return result.value;
}
