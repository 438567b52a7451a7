// YAML reads 1.10 as 1.1 and 0123 as 123. Only the schema knows where that is right, and where text was meant.
import * as v from "valibot";
import { type Document, isScalar, Scalar, type ScalarTag, visit } from "yaml";

/** An unquoted number or boolean, with the characters that it was typed as. */
class Typed {
  constructor(
    readonly value: unknown,
    readonly text: string,
  ) {}
}

/** Writes a `Typed` back as it came. */
export const TYPED_TAG: ScalarTag = {
  tag: "!typed",
  default: true,
  identify: (value) => value instanceof Typed,
  resolve: (text) => text,
  stringify: ({ value }) => (value instanceof Typed ? value.text : String(value)),
};

/** The numbers and booleans of a freshly parsed document, as they were typed. */
export class TypedScalars {
  readonly #document: Document;
  readonly #values = new Map<Scalar, Typed>();
  readonly #keys = new Set<Scalar>();

  constructor(document: Document) {
    this.#document = document;
    visit(document, (place, node) => {
      if (!isScalar(node) || node.type !== Scalar.PLAIN || node.tag || !node.source) return;
      if (typeof node.value !== "number" && typeof node.value !== "boolean") return;
      this.#values.set(node, new Typed(node.value, node.source));
      if (place === "key") this.#keys.add(node);
    });
  }

  /** The document's value, for `settle`. Keys are always text. */
  toJS(): unknown {
    const standIn = (node: Scalar, typed: Typed): unknown => (this.#keys.has(node) ? typed.text : typed);
    return this.#while(standIn, () => this.#document.toJS({ maxAliasCount: -1 }));
  }

  /** The document as it is now. A scalar that was not changed keeps its spelling. */
  toText(): string {
    const write = (): string => this.#document.toString({ lineWidth: 0, flowCollectionPadding: false });
    return this.#while((_, typed) => typed, write);
  }

  #while<Result>(standIn: (node: Scalar, typed: Typed) => unknown, use: () => Result): Result {
    const unchanged = [...this.#values].filter(([node, { value }]) => Object.is(node.value, value));
    for (const [node, typed] of unchanged) node.value = standIn(node, typed);
    try {
      return use();
    } finally {
      for (const [node, { value }] of unchanged) node.value = value;
    }
  }
}

/** The members by which valibot's schemas hold other schemas. */
interface Schema extends v.GenericSchema {
  wrapped?: Schema;
  options?: Schema[];
  getter?: (input: unknown) => Schema;
  pipe?: Schema[];
  entries?: Record<string, Schema>;
  item?: Schema;
  value?: Schema;
}

/** The schema, and every schema within it that the same input may meet. */
function branchesOf(schema: Schema, input: unknown): Schema[] {
  const { type, wrapped, options = [], getter, pipe = [] } = schema;
  const inner = [wrapped, getter?.(input), ...(type === "picklist" ? [] : options), ...pipe];
  return [schema, ...inner.flatMap((one) => (one?.kind === "schema" ? branchesOf(one, input) : []))];
}

function settleScalar({ value, text }: Typed, schemas: Schema[]): unknown {
  const branches = schemas.flatMap((schema) => branchesOf(schema, text));
  // In much of the world 10.000 is ten thousand, so it must not pass as ten.
  if (/^\d{1,3}\.000$/.test(text) && branches.some(({ type }) => type === "number")) return text;
  // One item may be written without its list.
  const items = branches.flatMap(({ item }) => (item ? branchesOf(item, text) : []));
  if (![...branches, ...items].some(({ type }) => type === "string" || type === "picklist")) return value;
  const accepts = (input: unknown): boolean => schemas.some((schema) => v.is(schema, input));
  // Some keys take a number or certain words. A local phone number must not pass as a number, without its zero.
  return !accepts(text) && accepts(value) && !/^0[1-9]/.test(text) ? value : text;
}

/** Gives each scalar its typed text where one of the schemas wants text, and YAML's type everywhere else. */
export function settle(node: unknown, schemas: Schema[]): unknown {
  if (node instanceof Typed) return settleScalar(node, schemas);
  if (!(node instanceof Object)) return node;
  const branches = [...new Set(schemas.flatMap((schema) => branchesOf(schema, node)))];
  const items = branches.flatMap(({ item }) => item ?? []);
  if (Array.isArray(node)) return node.map((one) => settle(one, items));
  const maps = [...branches, ...items.flatMap((item) => branchesOf(item, node))];
  const under = (key: string): Schema[] =>
    maps.flatMap(({ entries, value }) => (entries && Object.hasOwn(entries, key) ? entries[key] : value) ?? []);
  return Object.fromEntries(Object.entries(node).map(([key, one]) => [key, settle(one, under(key))]));
}
